import { createHash } from 'node:crypto';
import type { V1PodTemplateSpec, V1StatefulSet } from '@kubernetes/client-node';
import type { Manifest } from '../../kubernetes/kinds.ts';
import { ownedMetadata, selectorOf } from '../../kubernetes/metadata.ts';
import { annotations, dataVolume, helperName, sidecarContainer } from '../../schema/names.ts';
import type { ReplicatedService } from '../schema/service.ts';
import { podTemplateOf } from './pod-template.ts';

export interface Pods {
  readonly intent: string;
  readonly template: V1PodTemplateSpec;
}

/**
 * The template is built anew only when the user has asked for something new. So a newer operator,
 * with another image or other ideas of a pod, restarts nothing by itself.
 */
export function podsOf(
  service: ReplicatedService,
  live: V1StatefulSet | undefined,
  founders: readonly string[],
  standardImage: string,
): Pods {
  const { template, sidecar, restoreFrom } = service.spec;
  const liveTemplate = live?.spec?.template;
  // Pods that were started on other terms must restart. The withdrawal of the terms must restart none.
  const founding =
    founders.length > 0
      ? founders.join() + (restoreFrom ? ', from a backup' : '')
      : (liveTemplate?.metadata?.annotations?.[annotations.founders] ?? '');
  const restartedAt = service.metadata.annotations?.[annotations.restartedAt];
  const intent = digestOf({ template, sidecar, restartedAt, founding });

  return liveTemplate !== undefined && intentOf(live) === intent
    ? { intent, template: liveTemplate }
    : { intent, template: podTemplateOf(service, sidecar.image ?? standardImage, founding) };
}

export function intentOf(set: V1StatefulSet | undefined): string | undefined {
  return set?.metadata?.annotations?.[annotations.intent];
}

export function sidecarImageOf({ template }: Pods): string | undefined {
  return template.spec?.initContainers?.find(({ name }) => name === sidecarContainer)?.image;
}

export function statefulSetOf(
  { metadata, spec }: ReplicatedService,
  live: V1StatefulSet | undefined,
  { intent, template }: Pods,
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
      // A template or a size that was worked out from a stale copy must not be written back.
      resourceVersion: live?.metadata?.resourceVersion,
    },
    spec: {
      replicas,
      serviceName: helperName(metadata.name),
      selector: { matchLabels: selectorOf(metadata) },
      // No pod is ready until a majority runs, and only the operator knows which may stop next.
      podManagementPolicy: 'Parallel',
      updateStrategy: { type: 'OnDelete' },
      template,
      // These cannot change. Claims are grown one by one.
      volumeClaimTemplates: live?.spec?.volumeClaimTemplates ?? [claim],
    },
  };
}

/** The order of keys must not count, or a change to the schema's order would roll every service. */
function digestOf(value: object): string {
  const sorted = (_: string, part: unknown): unknown =>
    typeof part === 'object' && part !== null && !Array.isArray(part)
      ? Object.fromEntries(Object.entries(part).sort(([left], [right]) => (left < right ? -1 : 1)))
      : part;

  return createHash('sha256').update(JSON.stringify(value, sorted)).digest('hex').slice(0, 16);
}
