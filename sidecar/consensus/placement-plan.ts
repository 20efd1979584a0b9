/** Where the leader should be, as pure functions. */

import type { Placement } from '../group/configuration.ts';

/** Fewer batches than this say nothing about who sends most. */
const minBatches = 20;
const dominantShare = 2 / 3;

export interface Candidate {
  readonly id: string;
  readonly name: string;
  readonly zone: string;
}

export interface Traffic {
  batches: number;
  readonly bytesBySender: Map<string, number>;
}

export function dominantSender({ batches, bytesBySender }: Traffic): string | undefined {
  const totalBytes = [...bytesBySender.values()].reduce((sum, bytes) => sum + bytes, 0);

  return batches < minBatches
    ? undefined
    : [...bytesBySender].find(([, bytes]) => bytes > dominantShare * totalBytes)?.[0];
}

/**
 * A successor that is better placed than the leader, if any. Being the named member counts most,
 * then being in the preferred zone, then being the dominant sender.
 */
export function planPlacement(
  { member, zone, followsSender }: Placement,
  leader: Candidate,
  successors: readonly Candidate[],
  dominant: string | undefined,
): string | undefined {
  const rank = (candidate: Candidate): number =>
    4 * Number(candidate.name === member) +
    2 * Number(zone !== '' && candidate.zone === zone) +
    Number(followsSender && candidate.id === dominant);
  const [best] = successors.toSorted((left, right) => rank(right) - rank(left));

  return best !== undefined && rank(best) > rank(leader) ? best.id : undefined;
}
