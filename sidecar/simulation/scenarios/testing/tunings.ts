import { KiB } from '../../../base/limits.ts';
import type { Tuning } from '../../../base/options.ts';

/** Each start preallocates log segments, which at full size would dominate a test's time. */
export const smallFiles: Partial<Tuning> = { segmentBytes: 64 * KiB };

/**
 * With these, a hundred values truncate the log past a down member, which then needs a snapshot.
 */
export const shortLog: Partial<Tuning> = {
  segmentBytes: 8 * KiB,
  minLogBytes: 16 * KiB,
  maxLogBytes: 32 * KiB,
  checkpointBytes: 8 * KiB,
  transferBytes: 4 * KiB,
};
