/**
 * Records the group id in a ConfigMap and on the volume claims, so that it is known even when no
 * member runs or the resource has been deleted.
 */

import type { Manifest } from '../../kubernetes/kinds.ts';
import { ownedMetadata, ownerOf } from '../../kubernetes/metadata.ts';
import { helperName, labels } from '../../schema/names.ts';
import { sizeBytes } from '../../schema/units.ts';
import type { VolumeClaim } from '../decisions/observation.ts';
import type { ReplicatedService } from '../schema/service.ts';

export function bootstrapConfigMapOf(
  { metadata, spec }: ReplicatedService,
  founders: readonly string[],
  groupId: string,
  resourceVersion: string | undefined,
): Manifest<'ConfigMap'> {
  // A group that has ever served is never made to wait for a backup.
  const awaitRestore = String(groupId === '' && spec.restoreFrom !== undefined);

  return {
    kind: 'ConfigMap',
    // With this precondition, a stale read cannot bring back founders that have been cleared.
    metadata: { ...ownedMetadata(metadata, helperName(metadata.name)), resourceVersion },
    data: { founders: founders.join(), groupId, awaitRestore },
  };
}

/**
 * The fields that the operator manages on a claim which the StatefulSet created: the group id
 * label, the owner and the size. Undefined if they are up to date.
 */
export function claimUpdateOf(
  { metadata, spec }: ReplicatedService,
  claim: VolumeClaim,
  groupId: string,
): Manifest<'PersistentVolumeClaim'> | undefined {
  const { size, whenDeleted } = spec.storage;
  const isOwned = whenDeleted === 'Delete';
  const groupLabel = claim.groupId || groupId;
  const hasMetadata = claim.groupId === groupLabel && claim.isOwned === isOwned;
  // Expansion may be rejected permanently, so request it only after the label and owner are set.
  const mustGrow =
    hasMetadata && claim.phase === 'Bound' && sizeBytes(claim.requested) < sizeBytes(size);

  if (claim.isTerminating || (hasMetadata && !mustGrow)) {
    return undefined;
  }

  return {
    kind: 'PersistentVolumeClaim',
    metadata: {
      name: claim.name,
      namespace: metadata.namespace,
      // Without this precondition, server-side apply would recreate a claim that was just deleted.
      uid: claim.uid,
      labels: groupLabel === '' ? {} : { [labels.groupId]: groupLabel },
      ownerReferences: isOwned ? [ownerOf(metadata)] : [],
    },
    spec: { resources: { requests: { storage: mustGrow ? size : claim.requested } } },
  };
}
