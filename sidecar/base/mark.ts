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
export interface Mark {
  readonly view: number;
  readonly position: number;
}

export const markSchema: z.ZodType<Mark> = z.object({ view: count, position: count });

export const origin: Mark = { view: 0, position: 0 };

/** Positive if a log ending at `left` beats one ending at `right`: higher view, then longer. */
export function compareMarks(left: Mark, right: Mark): number {
  return left.view - right.view || left.position - right.position;
}

export function laterMark(left: Mark, right: Mark): Mark {
  return compareMarks(left, right) >= 0 ? left : right;
}
