import type { Manifest } from '../../kubernetes/kinds.ts';
import { ownedMetadata, selectorOf } from '../../kubernetes/metadata.ts';
import { anyPodServiceName, helperName, ports } from '../../schema/names.ts';
import type { ReplicatedService } from '../schema/service.ts';

/**
 * The Service for peer discovery. It publishes unready pods, because members must find each other
 * to become ready.
 */
export function headlessServiceOf({ metadata }: ReplicatedService): Manifest<'Service'> {
  return {
    kind: 'Service',
    metadata: ownedMetadata(metadata, helperName(metadata.name)),
    spec: {
      clusterIP: 'None',
      publishNotReadyAddresses: true,
      selector: selectorOf(metadata),
      ports: [{ name: 'quorate-peer', port: ports.peer }],
    },
  };
}

/**
 * The sidecar's readiness counts towards the pod's, so this routes only to pods that can commit.
 */
export function appServiceOf({
  metadata,
  spec,
}: ReplicatedService): Manifest<'Service'> | undefined {
  const declared = spec.template.spec.containers
    .flatMap((container) => container.ports ?? [])
    .map(({ name, containerPort: port, protocol = 'TCP' }) => {
      const key = `${protocol.toLowerCase()}-${port}`;

      return [key, { name: name ?? key, port, protocol }] as const;
    });

  if (declared.length === 0) {
    return undefined;
  }

  // A port's name need be unique only within its container.
  const distinct = [...new Map(declared)].map(([key, port], at, all) =>
    all.findIndex(([, { name }]) => name === port.name) === at ? port : { ...port, name: key },
  );

  return {
    kind: 'Service',
    metadata: ownedMetadata(metadata, metadata.name),
    spec: { selector: selectorOf(metadata), ports: distinct },
  };
}

/**
 * A Service that also routes to unready pods, since an app that makes tentative commits can serve
 * requests in a minority.
 */
export function anyPodServiceOf(service: ReplicatedService): Manifest<'Service'> | undefined {
  const { metadata, spec } = service;
  const usual = spec.merging.tentative ? appServiceOf(service) : undefined;

  return (
    usual && {
      kind: 'Service',
      metadata: ownedMetadata(metadata, anyPodServiceName(metadata.name)),
      spec: { ...(usual.spec as object), publishNotReadyAddresses: true },
    }
  );
}
