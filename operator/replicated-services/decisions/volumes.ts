import { ordinalOf } from '../../schema/names.ts';
import { sizeBytes } from '../../schema/units.ts';
import type { Observation } from './observation.ts';
import { type Step, waitFor } from './step.ts';

/**
 * Only for a group that has a leader, and so holds all its data elsewhere. A claim is `Lost` when
 * its volume has been deleted. A node that is merely away proves nothing, however long it stays so.
 */
export function decideReplacement({ claims, replicas }: Observation): Step | undefined {
  for (const claim of claims.filter(({ phase }) => phase === 'Lost')) {
    const replica = replicas.find(({ name }) => ordinalOf(name) === ordinalOf(claim.name));

    if (replica !== undefined && !replica.isTerminating && replica.sidecar !== 'running') {
      return { kind: 'replace-volume', claim, replica };
    }
  }

  return undefined;
}

export function decideGrowth({ service, claims }: Observation): Step | undefined {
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
