import type {
  V1Container,
  V1PodSpec,
  V1PodTemplateSpec,
  V1TopologySpreadConstraint,
} from '@kubernetes/client-node';
import { selectorOf } from '../../kubernetes/metadata.ts';
import { annotations } from '../../schema/names.ts';
import type { ReplicatedService } from '../schema/service.ts';
import { imageUser } from './helper-pod.ts';
import { sidecarOf, sidecarVolumes, socketMount, socketPath } from './sidecar.ts';

/**
 * Adds the sidecar and defaults to the user's pod template. The user's own settings take precedence
 * over the defaults.
 */
export function podTemplateOf(
  service: ReplicatedService,
  sidecarImage: string,
  founders: string,
): V1PodTemplateSpec {
  const { metadata, spec: given } = service.spec.template;
  const spec = given as V1PodSpec;
  const restartedAt = service.metadata.annotations?.[annotations.restartedAt];

  return {
    metadata: {
      labels: { ...metadata?.labels, ...selectorOf(service.metadata) },
      annotations: {
        'kubectl.kubernetes.io/default-container': spec.containers[0]?.name ?? '',
        // Without this, the autoscaler takes the socket's emptyDir for local data, and will not
        // evict the pod.
        'cluster-autoscaler.kubernetes.io/safe-to-evict-local-volumes': socketMount.name,
        ...metadata?.annotations,
        ...(restartedAt === undefined ? {} : { [annotations.restartedAt]: restartedAt }),
        [annotations.founders]: founders,
      },
    },
    spec: {
      topologySpreadConstraints: spreadOf(selectorOf(service.metadata)),
      ...spec,
      // The fsGroup lets the sidecar write to its volume and read its TLS key.
      securityContext:
        spec.securityContext?.fsGroup === undefined
          ? { fsGroup: imageUser, fsGroupChangePolicy: 'OnRootMismatch', ...spec.securityContext }
          : spec.securityContext,
      initContainers: [
        sidecarOf(service, sidecarImage),
        ...(spec.initContainers ?? []).map(withEndpoint),
      ],
      containers: spec.containers.map(withEndpoint),
      volumes: [...(spec.volumes ?? []), ...sidecarVolumes(service)],
    },
  };
}

export function spreadOf(matchLabels: Record<string, string>): V1TopologySpreadConstraint[] {
  return ['topology.kubernetes.io/zone', 'kubernetes.io/hostname'].map((topologyKey) => ({
    topologyKey,
    maxSkew: 1,
    whenUnsatisfiable: 'ScheduleAnyway',
    labelSelector: { matchLabels },
  }));
}

function withEndpoint(container: V1Container): V1Container {
  // A key with nothing after it is null in YAML, which Kubernetes takes for absent.
  const env = container.env ?? [];
  const volumeMounts = container.volumeMounts ?? [];
  const endpoint = { name: 'QUORATE_ENDPOINT', value: `unix://${socketPath}` };

  return {
    ...container,
    // A pod may name a variable twice, and the last wins. Server-side apply allows no such thing.
    env: [endpoint, ...env].filter(
      (variable, _, all) => variable === all.findLast(({ name }) => name === variable.name),
    ),
    volumeMounts: [...volumeMounts, socketMount],
  };
}
