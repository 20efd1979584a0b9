import { z } from 'zod';
import { compareLogIds, count, type LogId, logIdSchema } from '../base/log-id.ts';
import { idSchema } from '../group/configuration.ts';
import { isMajority } from '../group/quorum.ts';
import { contains, tailOf, viewBoundariesSchema } from '../storage/log/view-boundaries.ts';

const holeSchema = z.object({ previous: logIdSchema, last: logIdSchema });

/** What one member reports about its log. The field names are on the wire, and must stay. */
export const logReportSchema = z.object({
  promisedView: count,
  /**
   * The member leads under the sequencer. Under another protocol, others may be ahead of the
   * leader.
   */
  isSequencer: z.boolean(),
  /** The view boundaries of the part of the log that the member can read. */
  outline: viewBoundariesSchema,
  /** The voters as of that part. */
  voters: z.array(idSchema),
  /** Set if the log is damaged. The member may have acknowledged entries through `claim`. */
  doubt: z.object({ claim: logIdSchema, mayBeTorn: z.boolean() }).optional(),
  /** The first unreadable batch, if its bounds are known. */
  hole: holeSchema.optional(),
});

export type LogReport = z.infer<typeof logReportSchema>;

export type RepairPlan =
  /** Fetch the unreadable batch and write it back in place, keeping all that follows it. */
  | { readonly kind: 'rewrite-batch'; readonly source: string }
  /** Nothing after `target` can have been committed, or none of it survives: copy up to there. */
  | { readonly kind: 'copy'; readonly source: string; readonly target: LogId }
  | { readonly kind: 'wait'; readonly for: string };

/**
 * Decides how a member with a damaged log recovers. The member may have acknowledged a log that
 * ended at `claim`, so it may vote again only once its log is that up to date, or once the reports
 * show that the missing entries were never committed.
 */
export function planRepair(
  self: string,
  claim: LogId,
  reports: ReadonlyMap<string, LogReport>,
): RepairPlan {
  const all = [...reports];
  const own = reports.get(self);
  const batchHolder = all.find(([, other]) => own !== undefined && canSupplyBatch(own, other));

  if (batchHolder !== undefined) {
    return { kind: 'rewrite-batch', source: batchHolder[0] };
  }

  // A sequencer holds all that was committed, and all that anyone acknowledged in its view.
  const leader = all.find(([, other]) => other.isSequencer && other.promisedView >= claim.view);
  const [source, best] =
    leader ?? all.reduce((left, right) => (isMoreUpToDate(right[1], left[1]) ? right : left));
  const target = tailOf(best.outline);

  if (compareLogIds(target, claim) >= 0) {
    return { kind: 'copy', source, target: claim };
  }

  if (leader !== undefined) {
    return { kind: 'copy', source, target };
  }

  // Only a member that has left the claimed view can say that it will never acknowledge more of it.
  const reportFromLaterView = (id: string): LogReport | undefined => {
    const report = reports.get(id);

    return report && report.promisedView > claim.view ? report : undefined;
  };
  const neverHadMore = (id: string): boolean => {
    const report = reportFromLaterView(id);

    return report !== undefined && compareLogIds(report.doubt?.claim ?? target, target) <= 0;
  };

  if (isMajority(best.voters, neverHadMore)) {
    return { kind: 'copy', source, target };
  }

  const canOthersRepair = all.some(([, damaged]) =>
    all.some(([, other]) => canSupplyBatch(damaged, other)),
  );

  if (!best.voters.every((id) => reportFromLaterView(id) !== undefined) || canOthersRepair) {
    return { kind: 'wait', for: 'a member that holds the damaged part of the log, or all voters' };
  }

  // No whole copy exists. If a power cut explains that, nothing was acknowledged. If not, going on
  // would silently lose commits.
  return isMajority(
    best.voters,
    (id) => neverHadMore(id) || reportFromLaterView(id)?.doubt?.mayBeTorn === true,
  )
    ? { kind: 'copy', source, target }
    : { kind: 'wait', for: 'a whole copy of the log, which no voter has: commits may be lost' };
}

function canSupplyBatch({ hole }: LogReport, { outline: viewBoundaries }: LogReport): boolean {
  return (
    hole !== undefined &&
    contains(viewBoundaries, hole.previous) &&
    contains(viewBoundaries, hole.last)
  );
}

function isMoreUpToDate(left: LogReport, right: LogReport): boolean {
  return compareLogIds(tailOf(left.outline), tailOf(right.outline)) > 0;
}
