import type { Manifest } from '../kubernetes/kinds.ts';
import { apiVersion, labels } from '../resource/names.ts';
import type { ServiceMetadata } from '../resource/service.ts';

export function selectorOf({ name }: ServiceMetadata): Record<string, string> {
  return { [labels.service]: name };
}

export function ownerOf({ name, uid }: ServiceMetadata): object {
  return { apiVersion, kind: 'ReplicatedService', name, uid };
}

/** For an object that lives and dies with the service. */
export function ownedMetadata(service: ServiceMetadata, name: string): Manifest['metadata'] {
  return {
    name,
    namespace: service.namespace,
    labels: { ...selectorOf(service), [labels.managedBy]: 'quorate' },
    ownerReferences: [{ ...ownerOf(service), controller: true }],
  };
}
