import { firstPodNames } from '../../schema/names.ts';
import { leaderStatusOf, type ServiceObservation, voterCountOf } from './observation.ts';

export interface BootstrapDecision {
  /** The pods that may bootstrap a new group. Empty once the group has formed. */
  readonly founders: readonly string[];
  /** Empty until the group has formed. */
  readonly groupId: string;
}

/**
 * A service's group is bootstrapped once. Any evidence that a group exists empties the list of
 * founders for good, so members that have lost their volumes wait, and never start an empty group
 * in its place.
 */
export function decideBootstrap(observation: ServiceObservation): BootstrapDecision {
  const { service, record, claims, replicas } = observation;
  // Terminating pods may belong to a deleted service of the same name, whose volumes are being
  // deleted too.
  const staying = replicas.filter(({ isTerminating }) => !isTerminating);
  const groupId =
    record.groupId ||
    service.status.groupId ||
    claims.find((claim) => claim.groupId !== '' && !claim.isTerminating)?.groupId ||
    leaderStatusOf({ ...observation, replicas: staying })?.groupId;

  if (groupId) {
    return { founders: [], groupId };
  }

  const areAllBlank = replicas.every(
    ({ status, sidecar }) => status?.groupId === '' || sidecar === 'never started',
  );

  // The founders may change with the spec only while no member can have bootstrapped from them.
  if (record.founders.length > 0 && !areAllBlank) {
    return { founders: record.founders, groupId: '' };
  }

  return { founders: firstPodNames(service.metadata.name, voterCountOf(service)), groupId: '' };
}
