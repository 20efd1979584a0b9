import { z } from 'zod';
import { compareLogIds, count, type LogId, logIdSchema } from '../base/log-id.ts';
import { idSchema } from '../group/configuration.ts';
import { isMajority } from '../group/quorum.ts';
import { contains, tailOf, viewBoundariesSchema } from '../storage/log/view-boundaries.ts';

const holeSchema = z.object({ previous: logIdSchema, last: logIdSchema });

/** What one member says about its log. */
export const testimonySchema = z.object({
  promisedView: count,
  /** It leads under the sequencer. Under another protocol, others may be ahead of the leader. */
  isSequencer: z.boolean(),
  /** The part that it can read. */
  outline: viewBoundariesSchema,
  /** The voters as of that part. */
  voters: z.array(idSchema),
  doubt: z.object({ claim: logIdSchema, mayBeTorn: z.boolean() }).optional(),
  hole: holeSchema.optional(),
});

export type Testimony = z.infer<typeof testimonySchema>;

export type RepairPlan =
  /** Fetch the unreadable batch and write it back in place, keeping all that follows it. */
  | { readonly kind: 'mend'; readonly source: string }
  /** Nothing after `target` can have been committed, or none of it survives: copy up to there. */
  | { readonly kind: 'copy'; readonly source: string; readonly target: LogId }
  | { readonly kind: 'wait'; readonly for: string };

/**
 * How a member in doubt gets out of it. It may have acknowledged a log that ended at `claim`, so it
 * may vote again when its log is that good, or when it is shown that the difference does not matter.
 */
export function planRepair(
  self: string,
  claim: LogId,
  testimonies: ReadonlyMap<string, Testimony>,
): RepairPlan {
  const all = [...testimonies];
  const own = testimonies.get(self);
  const mender = all.find(([, other]) => own !== undefined && canMend(own, other));

  if (mender !== undefined) {
    return { kind: 'mend', source: mender[0] };
  }

  // A sequencer holds all that was committed, and all that anyone acknowledged in its view.
  const leader = all.find(([, other]) => other.isSequencer && other.promisedView >= claim.view);
  const [source, best] =
    leader ?? all.reduce((left, right) => (beats(right[1], left[1]) ? right : left));
  const target = tailOf(best.outline);

  if (compareLogIds(target, claim) >= 0) {
    return { kind: 'copy', source, target: claim };
  }

  if (leader !== undefined) {
    return { kind: 'copy', source, target };
  }

  // Only a member that has left the claimed view can say that it will never acknowledge more of it.
  const recordTransaction = (id: string): Testimony | undefined => {
    const testimony = testimonies.get(id);

    return testimony && testimony.promisedView > claim.view ? testimony : undefined;
  };
  const neverHadMore = (id: string): boolean => {
    const testimony = recordTransaction(id);

    return testimony !== undefined && compareLogIds(testimony.doubt?.claim ?? target, target) <= 0;
  };

  if (isMajority(best.voters, neverHadMore)) {
    return { kind: 'copy', source, target };
  }

  const canOthersMend = all.some(([, damaged]) => all.some(([, other]) => canMend(damaged, other)));

  if (!best.voters.every((id) => recordTransaction(id) !== undefined) || canOthersMend) {
    return { kind: 'wait', for: 'a member that holds the damaged part of the log, or all voters' };
  }

  // No whole copy exists. If a power cut explains that, nothing was acknowledged. If not, going on
  // would lose commits in silence.
  return isMajority(
    best.voters,
    (id) => neverHadMore(id) || recordTransaction(id)?.doubt?.mayBeTorn === true,
  )
    ? { kind: 'copy', source, target }
    : { kind: 'wait', for: 'a whole copy of the log, which no voter has: commits may be lost' };
}

function canMend({ hole }: Testimony, { outline: viewBoundaries }: Testimony): boolean {
  return (
    hole !== undefined &&
    contains(viewBoundaries, hole.previous) &&
    contains(viewBoundaries, hole.last)
  );
}

function beats(left: Testimony, right: Testimony): boolean {
  return compareLogIds(tailOf(left.outline), tailOf(right.outline)) > 0;
}
