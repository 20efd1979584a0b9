import { KiB } from '../../../base/limits.ts';
import type { Tuning } from '../../../base/options.ts';

/** Each start allocates segments, and the full size would make that most of a test's work. */
export const smallFiles: Partial<Tuning> = { segmentBytes: 64 * KiB };

/** A hundred values are enough to push the log past a member that is down. */
export const shortLog: Partial<Tuning> = {
  segmentBytes: 8 * KiB,
  minLogBytes: 16 * KiB,
  maxLogBytes: 32 * KiB,
  checkpointBytes: 8 * KiB,
  transferBytes: 4 * KiB,
};
