import { apiVersion, labels, type ResourceKind } from '../schema/names.ts';
import type { ResourceMetadata } from '../schema/resource.ts';
import type { Manifest } from './kinds.ts';

export function selectorOf({ name }: ResourceMetadata): Record<string, string> {
  return { [labels.service]: name };
}

export function ownerOf(
  { name, uid }: ResourceMetadata,
  kind: ResourceKind = 'ReplicatedService',
): object {
  return { apiVersion, kind, name, uid };
}

/**
 * The metadata of an object that is garbage-collected with its owner: the service, or its SiteLink,
 * which has the same name.
 */
export function ownedMetadata(
  service: ResourceMetadata,
  name: string,
  kind: ResourceKind = 'ReplicatedService',
): Manifest['metadata'] {
  return {
    name,
    namespace: service.namespace,
    labels: { ...selectorOf(service), [labels.managedBy]: 'quorate' },
    ownerReferences: [{ ...ownerOf(service, kind), controller: true }],
  };
}
