import type {
  V1Container,
  V1EnvVar,
  V1Probe,
  V1Volume,
  V1VolumeMount,
} from '@kubernetes/client-node';
import {
  dataVolume,
  helperName,
  ports,
  relayName,
  relayPorts,
  sidecarContainer,
} from '../../schema/names.ts';
import type { ReplicatedService } from '../schema/service.ts';
import { restrictedContext, tlsFlags, tlsMount, tlsVolumeOf } from './helper-pod.ts';

export const socketMount: V1VolumeMount = { name: 'quorate-socket', mountPath: '/run/quorate' };
export const socketPath = `${socketMount.mountPath}/quorate.sock`;

const dataFolder = '/var/lib/quorate';
/**
 * The request covers a sidecar at full load. The memory limit leaves room for every queue to fill
 * at once, and for the store's files in the page cache. There is no CPU limit, because the failure
 * detector would suspect a throttled member.
 */
const defaultResources = { requests: { cpu: '100m', memory: '384Mi' }, limits: { memory: '1Gi' } };

/** A native sidecar, so it starts before the app and stops after it. */
export function sidecarOf(service: ReplicatedService, image: string): V1Container {
  const { name, namespace } = service.metadata;
  const { resources = defaultResources, env = [] } = service.spec.sidecar;
  const { maxFeatureLevel } = service.spec;

  return {
    name: sidecarContainer,
    image,
    restartPolicy: 'Always',
    args: [
      'sidecar',
      '--name=$(POD_NAME)',
      `--group=${name}`,
      // A volume's root may hold other things, such as lost+found.
      `--data-dir=${dataFolder}/member`,
      `--dns=${helperName(name)}.${namespace}.svc:${ports.peer}`,
      `--listen=127.0.0.1:${ports.grpc}`,
      `--socket=${socketPath}`,
      `--admin-listen=[::]:${ports.metrics}`,
      `--peer-listen=[::]:${ports.peer}`,
      `--remote-listen=[::]:${ports.remote}`,
      ...tlsFlags,
    ],
    env: withOwnVariables(env, [
      { name: 'POD_NAME', valueFrom: { fieldRef: { fieldPath: 'metadata.name' } } },
      // Kubernetes copies this label from the node. Where it does not, the variable is empty.
      {
        name: 'QUORATE_ZONE',
        valueFrom: { fieldRef: { fieldPath: "metadata.labels['topology.kubernetes.io/zone']" } },
      },
      // Read from the ConfigMap at each start, so the founders can be cleared without changing the
      // pod template.
      {
        name: 'QUORATE_FOUNDERS',
        valueFrom: { configMapKeyRef: { name: helperName(name), key: 'founders' } },
      },
      {
        name: 'QUORATE_AWAIT_RESTORE',
        valueFrom: { configMapKeyRef: { name: helperName(name), key: 'awaitRestore' } },
      },
      // Always set, and resolved only once the group is linked, so adding a SiteLink restarts no
      // pod. It is a variable because an older image that the spec pins would reject an unknown
      // flag.
      { name: 'QUORATE_RELAY', value: `${relayName(name)}.${namespace}.svc:${relayPorts.local}` },
      // A variable too, so that an image from before feature levels ignores it.
      ...(maxFeatureLevel === undefined
        ? []
        : [{ name: 'QUORATE_MAX_FEATURE_LEVEL', value: String(maxFeatureLevel) }]),
    ]),
    ports: [
      { name: 'quorate-metrics', containerPort: ports.metrics },
      { name: 'quorate-peer', containerPort: ports.peer },
      { name: 'quorate-remote', containerPort: ports.remote },
    ],
    // Only readiness depends on other members, because a restart would not restore a quorum.
    startupProbe: probe('/startupz', { periodSeconds: 1, failureThreshold: 1800 }),
    livenessProbe: probe('/livez', { periodSeconds: 10, failureThreshold: 6 }),
    readinessProbe: probe('/readyz', { periodSeconds: 2, failureThreshold: 2 }),
    resources,
    terminationMessagePolicy: 'FallbackToLogsOnError',
    securityContext: restrictedContext,
    volumeMounts: [
      socketMount,
      { name: dataVolume, mountPath: dataFolder },
      tlsMount,
      // A mount at this path stops Kubernetes from giving the sidecar the service account token.
      {
        name: 'quorate-no-token',
        mountPath: '/var/run/secrets/kubernetes.io/serviceaccount',
        readOnly: true,
      },
    ],
  };
}

export function sidecarVolumes(service: ReplicatedService): V1Volume[] {
  return [
    { name: socketMount.name, emptyDir: {} },
    tlsVolumeOf(service),
    // The mode is the default, but must be given. Server-side apply would otherwise prune the source
    // once it is empty, the volume would become an `emptyDir`, and the next template be rejected.
    { name: 'quorate-no-token', downwardAPI: { defaultMode: 0o644 } },
  ];
}

function withOwnVariables(given: readonly V1EnvVar[], own: readonly V1EnvVar[]): V1EnvVar[] {
  return [...own, ...given.filter(({ name }) => !own.some((variable) => variable.name === name))];
}

export function probe(path: string, timing: V1Probe): V1Probe {
  return { httpGet: { path, port: ports.metrics }, timeoutSeconds: 5, ...timing };
}
