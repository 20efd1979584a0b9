import { ordinalOf } from '../../schema/names.ts';
import { sizeBytes } from '../../schema/units.ts';
import type { ServiceObservation } from './observation.ts';
import { type ServiceStep, waitFor } from './step.ts';

/**
 * Replaces a lost volume. Call this only if the group has a leader, so that the other members hold
 * all the data. A claim is `Lost` when its volume has been deleted. An unreachable node is no
 * evidence of loss, however long it stays away.
 */
export function decideReplacement({
  claims,
  replicas,
}: ServiceObservation): ServiceStep | undefined {
  for (const claim of claims.filter(({ phase }) => phase === 'Lost')) {
    const replica = replicas.find(({ name }) => ordinalOf(name) === ordinalOf(claim.name));

    if (replica !== undefined && !replica.isTerminating && replica.sidecar !== 'running') {
      return { kind: 'replace-volume', claim, replica };
    }
  }

  return undefined;
}

export function decideGrowth({ service, claims }: ServiceObservation): ServiceStep | undefined {
  const { replicas, storage } = service.spec;
  const small = claims.find(
    ({ name, capacity = storage.size }) =>
      ordinalOf(name) < replicas && sizeBytes(capacity) < sizeBytes(storage.size),
  );

  return (
    small &&
    waitFor(
      `the storage driver to grow ${small.name} from ${small.capacity} to ${storage.size}` +
        (small.progress && `: ${small.progress}`),
    )
  );
}
