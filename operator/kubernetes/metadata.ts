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

/** For an object that lives and dies with the service, or with its link, which has the same name. */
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
