import { z } from 'zod';
import { type LogId, logIdSchema } from '../../base/log-id.ts';

/**
 * A summary of a log without its entries: the log id that it begins after, then the last log id of
 * each view (Raft's term) in it. By the log matching property, that is enough to find the prefix
 * that two logs share.
 */
export type ViewBoundaries = readonly [base: LogId, ...ends: LogId[]];

export const maxViewEnds = 10_000;

export const viewBoundariesSchema: z.ZodType<ViewBoundaries> = z
  .tuple([logIdSchema], logIdSchema)
  .refine((logIds) => logIds.length <= maxViewEnds + 1);

export function tailOf(viewBoundaries: ViewBoundaries): LogId {
  return viewBoundaries.at(-1) ?? viewBoundaries[0];
}

/** Undefined outside the log. The base counts as inside. */
export function viewAt(viewBoundaries: ViewBoundaries, position: number): number | undefined {
  if (position < viewBoundaries[0].position || position > tailOf(viewBoundaries).position) {
    return undefined;
  }

  // Nearly every question is about the last view.
  let index = viewBoundaries.length - 1;

  while (index > 0 && (viewBoundaries[index - 1] as LogId).position >= position) {
    index -= 1;
  }

  return viewBoundaries[index]?.view;
}

export function contains(viewBoundaries: ViewBoundaries, logId: LogId): boolean {
  return viewAt(viewBoundaries, logId.position) === logId.view;
}

/** The last log id that lies in both logs, if any does. */
export function commonLogId(left: ViewBoundaries, right: ViewBoundaries): LogId | undefined {
  for (const { view, position } of left.toReversed()) {
    const end = right.findLast((logId) => logId.view === view);
    const common = end && { view, position: Math.min(position, end.position) };

    if (common && contains(left, common) && contains(right, common)) {
      return common;
    }
  }

  return undefined;
}

/** The view boundaries of the entries up to and including `last`, which the log holds. */
export function through(viewBoundaries: ViewBoundaries, last: LogId): ViewBoundaries {
  const [base, ...ends] = viewBoundaries;
  const earlier = ends.filter(({ view }) => view < last.view);

  return last.position === base.position ? [base] : [base, ...earlier, last];
}

/** The view boundaries of the entries after `base`, which the log holds. */
export function after(viewBoundaries: ViewBoundaries, base: LogId): ViewBoundaries {
  return [base, ...viewBoundaries.filter(({ position }) => position > base.position)];
}
