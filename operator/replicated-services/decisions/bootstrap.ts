import { firstPodNames } from '../../schema/names.ts';
import { authorityOf, type Observation, voterCountOf } from './observation.ts';

export interface Founding {
  /** Empty once the group has formed. */
  readonly founders: readonly string[];
  /** Empty until then. */
  readonly groupId: string;
}

/**
 * A service is founded once. Any trace of a group withdraws the right for good, so members that have
 * lost their volumes wait, and never start an empty history in its place.
 */
export function decideFounding(observation: Observation): Founding {
  const { service, record, claims, replicas } = observation;
  // Pods that are stopping may be those of a deleted namesake, whose volumes go with them.
  const staying = replicas.filter(({ isTerminating }) => !isTerminating);
  const groupId =
    record.groupId ||
    service.status.groupId ||
    claims.find((claim) => claim.groupId !== '' && !claim.isTerminating)?.groupId ||
    authorityOf({ ...observation, replicas: staying })?.groupId;

  if (groupId) {
    return { founders: [], groupId };
  }

  const areAllBlank = replicas.every(
    ({ status, sidecar }) => status?.groupId === '' || sidecar === 'never started',
  );

  // The list may follow the spec only while no member can have acted on it.
  if (record.founders.length > 0 && !areAllBlank) {
    return { founders: record.founders, groupId: '' };
  }

  return { founders: firstPodNames(service.metadata.name, voterCountOf(service)), groupId: '' };
}
