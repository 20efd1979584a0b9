import { createHash } from 'node:crypto';
import type { V1PodTemplateSpec, V1StatefulSet } from '@kubernetes/client-node';
import type { Manifest } from '../../kubernetes/kinds.ts';
import { ownedMetadata, selectorOf } from '../../kubernetes/metadata.ts';
import { annotations, dataVolume, helperName, sidecarContainer } from '../../schema/names.ts';
import type { ReplicatedService } from '../schema/service.ts';
import { podTemplateOf } from './pod-template.ts';

export interface DesiredPods {
  readonly intent: string;
  readonly template: V1PodTemplateSpec;
}

/**
 * Rebuilds the pod template only when the digest of the user's settings (the intent) changes. So an
 * upgraded operator, with another default image or pod layout, restarts no pod by itself.
 */
export function podsOf(
  service: ReplicatedService,
  live: V1StatefulSet | undefined,
  founders: readonly string[],
  defaultImage: string,
): DesiredPods {
  const { template, sidecar, restoreFrom, maxFeatureLevel } = service.spec;
  const liveTemplate = live?.spec?.template;
  // Pods must restart if the founders or the restore mode change before the group forms, but not
  // when the founders are cleared afterwards. The name `founding` is part of the digest.
  const founding =
    founders.length > 0
      ? founders.join() + (restoreFrom ? ', from a backup' : '')
      : (liveTemplate?.metadata?.annotations?.[annotations.founders] ?? '');
  const restartedAt = service.metadata.annotations?.[annotations.restartedAt];
  const intent = digestOf({ template, sidecar, restartedAt, founding, maxFeatureLevel });

  return liveTemplate !== undefined && intentOf(live) === intent
    ? { intent, template: liveTemplate }
    : { intent, template: podTemplateOf(service, sidecar.image ?? defaultImage, founding) };
}

export function intentOf(set: V1StatefulSet | undefined): string | undefined {
  return set?.metadata?.annotations?.[annotations.intent];
}

export function sidecarImageOf({ template }: DesiredPods): string | undefined {
  return template.spec?.initContainers?.find(({ name }) => name === sidecarContainer)?.image;
}

export function statefulSetOf(
  { metadata, spec }: ReplicatedService,
  live: V1StatefulSet | undefined,
  { intent, template }: DesiredPods,
  replicas: number,
): Manifest<'StatefulSet'> {
  const claim = {
    metadata: { name: dataVolume },
    spec: {
      accessModes: ['ReadWriteOnce'],
      storageClassName: spec.storage.className,
      resources: { requests: { storage: spec.storage.size } },
    },
  };

  return {
    kind: 'StatefulSet',
    metadata: {
      ...ownedMetadata(metadata, metadata.name),
      annotations: { [annotations.intent]: intent },
      // A precondition, so that a template or size computed from a stale cache is not written.
      resourceVersion: live?.metadata?.resourceVersion,
    },
    spec: {
      replicas,
      serviceName: helperName(metadata.name),
      selector: { matchLabels: selectorOf(metadata) },
      // Start pods in parallel, because none is ready until a majority runs. Update on delete,
      // because only the operator knows which pod may stop next.
      podManagementPolicy: 'Parallel',
      updateStrategy: { type: 'OnDelete' },
      template,
      // Claim templates are immutable, so the operator expands each claim directly.
      volumeClaimTemplates: live?.spec?.volumeClaimTemplates ?? [claim],
    },
  };
}

/** Keys are sorted, or reordering the schema's fields would restart every service's pods. */
function digestOf(value: object): string {
  const sorted = (_: string, part: unknown): unknown =>
    typeof part === 'object' && part !== null && !Array.isArray(part)
      ? Object.fromEntries(Object.entries(part).sort(([left], [right]) => (left < right ? -1 : 1)))
      : part;

  return createHash('sha256').update(JSON.stringify(value, sorted)).digest('hex').slice(0, 16);
}
