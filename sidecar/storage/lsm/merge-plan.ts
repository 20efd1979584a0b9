/**
 * Which runs to merge. Runs of like size are merged when there are enough of them, so a record is
 * rewritten once each time that the data grows by that factor. All runs are merged when over half of
 * their bytes are superseded, which bounds the waste of space.
 */

export interface RunSize {
  readonly bytes: number;
  /** It is part of a merge under way. */
  readonly isBusy: boolean;
}

export interface MergeRules {
  /** How many runs of like size are merged into one. */
  readonly width: number;
  /** Runs below this size count as alike, and waste below it is let be. */
  readonly smallBytes: number;
}

/** The runs are newest first. Returns the indexes from one up to but not including another. */
export function planMerge(
  runs: readonly RunSize[],
  liveBytes: number,
  { width, smallBytes }: MergeRules,
): [from: number, to: number] | undefined {
  const totalBytes = runs.reduce((sum, { bytes }) => sum + bytes, 0);

  if (totalBytes > 2 * liveBytes + smallBytes && !runs.some(({ isBusy }) => isBusy)) {
    return [0, runs.length];
  }

  let from = 0;
  let tierLimit = smallBytes;

  // A small run that lies behind a large one goes with the large, or it would never be merged.
  for (const [index, { bytes, isBusy }] of runs.entries()) {
    if (!isBusy && bytes < tierLimit) {
      continue;
    }

    if (index - from >= width) {
      return [from, index];
    }

    from = isBusy ? index + 1 : index;

    while (!isBusy && bytes >= tierLimit) {
      tierLimit *= width;
    }
  }

  return runs.length - from >= width ? [from, runs.length] : undefined;
}
