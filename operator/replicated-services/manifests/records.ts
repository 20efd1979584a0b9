/** What must be known of a group even when no member runs, or its resource is gone. */

import type { Manifest } from '../../kubernetes/kinds.ts';
import { ownedMetadata, ownerOf } from '../../kubernetes/metadata.ts';
import { helperName, labels } from '../../schema/names.ts';
import { sizeBytes } from '../../schema/units.ts';
import type { Claim } from '../decisions/observation.ts';
import type { ReplicatedService } from '../schema/service.ts';

export function foundingRecordOf(
  { metadata, spec }: ReplicatedService,
  founders: readonly string[],
  groupId: string,
  resourceVersion: string | undefined,
): Manifest<'ConfigMap'> {
  // A group that has ever served is never made to wait for a backup.
  const awaitRestore = String(groupId === '' && spec.restoreFrom !== undefined);

  return {
    kind: 'ConfigMap',
    // The version keeps a stale copy from granting again what has been withdrawn.
    metadata: { ...ownedMetadata(metadata, helperName(metadata.name)), resourceVersion },
    data: { founders: founders.join(), groupId, awaitRestore },
  };
}

/** The operator's part of a claim that the StatefulSet has made. Undefined if it is in place. */
export function claimUpdateOf(
  { metadata, spec }: ReplicatedService,
  claim: Claim,
  groupId: string,
): Manifest<'PersistentVolumeClaim'> | undefined {
  const { size, whenDeleted } = spec.storage;
  const isOwned = whenDeleted === 'Delete';
  const mark = claim.groupId || groupId;
  const isMarked = claim.groupId === mark && claim.isOwned === isOwned;
  // Growth may be refused for good, and must not take the marks down with it.
  const mustGrow =
    isMarked && claim.phase === 'Bound' && sizeBytes(claim.requested) < sizeBytes(size);

  if (claim.isTerminating || (isMarked && !mustGrow)) {
    return undefined;
  }

  return {
    kind: 'PersistentVolumeClaim',
    metadata: {
      name: claim.name,
      namespace: metadata.namespace,
      // Without this, a claim that has just been deleted would be made again.
      uid: claim.uid,
      labels: mark === '' ? {} : { [labels.groupId]: mark },
      ownerReferences: isOwned ? [ownerOf(metadata)] : [],
    },
    spec: { resources: { requests: { storage: mustGrow ? size : claim.requested } } },
  };
}
