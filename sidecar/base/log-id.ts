import { z } from 'zod';

/** Half of what six bytes hold, so whatever a peer names can still be counted on from, and stored. */
export const maxCount: number = 2 ** 47;

export const count = z.int().min(0).max(maxCount);
/** For hashes and fences, which nothing counts on from. */
export const wideNumber = z.int().min(0);
export const bytes = z.custom<Buffer>((value) => Buffer.isBuffer(value));

/**
 * Names one log entry. A view orders a position once, so two logs that hold the same mark hold the
 * same entries up to it.
 */
export interface LogId {
  readonly view: number;
  readonly position: number;
}

export const logIdSchema: z.ZodType<LogId> = z.object({ view: count, position: count });

export const origin: LogId = { view: 0, position: 0 };

/** Positive if a log ending at `left` beats one ending at `right`: higher view, then longer. */
export function compareLogIds(left: LogId, right: LogId): number {
  return left.view - right.view || left.position - right.position;
}

export function laterLogId(left: LogId, right: LogId): LogId {
  return compareLogIds(left, right) >= 0 ? left : right;
}
