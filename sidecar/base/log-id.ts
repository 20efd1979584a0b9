import { z } from 'zod';

/**
 * Half the range of the six bytes in which counts are stored, so that any count from a peer can
 * still be incremented and stored.
 */
export const maxCount: number = 2 ** 47;

export const count = z.int().min(0).max(maxCount);
/** For hashes and fencing tokens, which are not incremented and need no such headroom. */
export const wideNumber = z.int().min(0);
export const bytes = z.custom<Buffer>((value) => Buffer.isBuffer(value));

/**
 * Identifies a log entry, as term and index do in Raft. A view assigns each position once, so two
 * logs that hold the same log id hold the same entries up to it (Raft's log matching property).
 */
export interface LogId {
  readonly view: number;
  readonly position: number;
}

export const logIdSchema: z.ZodType<LogId> = z.object({ view: count, position: count });

export const origin: LogId = { view: 0, position: 0 };

/**
 * Positive if a log ending at `left` is more up to date: it has the higher view, or else is longer.
 */
export function compareLogIds(left: LogId, right: LogId): number {
  return left.view - right.view || left.position - right.position;
}

export function laterLogId(left: LogId, right: LogId): LogId {
  return compareLogIds(left, right) >= 0 ? left : right;
}
