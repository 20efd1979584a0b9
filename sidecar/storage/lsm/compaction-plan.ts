/**
 * Chooses the runs to compact, by size tiers, like RocksDB's universal compaction. Runs of similar
 * size are compacted once there are `fanIn` of them, so a record is rewritten once each time the
 * data grows by that factor. All runs are compacted when enough of their bytes are superseded,
 * which bounds space amplification: half of them in a small tree, and a third in a large one.
 */

export interface RunSize {
  readonly bytes: number;
  /** The run is an input or the output of a compaction under way. */
  readonly isBusy: boolean;
}

export interface CompactionRules {
  /** How many runs of similar size are compacted into one. */
  readonly fanIn: number;
  /**
   * Runs below this size form the lowest tier, and fewer superseded bytes than this are ignored.
   */
  readonly smallBytes: number;
  /** Up to this many superseded bytes are worth less than the work of compacting more often. */
  readonly cheapBytes: number;
}

/** `runs` is newest first. Returns the half-open range of indexes to compact, if any. */
export function planCompaction(
  runs: readonly RunSize[],
  liveBytes: number,
  { fanIn, smallBytes, cheapBytes }: CompactionRules,
): [from: number, to: number] | undefined {
  const totalBytes = runs.reduce((sum, { bytes }) => sum + bytes, 0);
  const maxWastedBytes = smallBytes + Math.max(liveBytes / 2, Math.min(liveBytes, cheapBytes));

  if (totalBytes > liveBytes + maxWastedBytes && !runs.some(({ isBusy }) => isBusy)) {
    return [0, runs.length];
  }

  let from = 0;
  let tierLimit = smallBytes;

  // A small run that is older than a large one joins the large one's tier, or it would never be
  // compacted.
  for (const [index, { bytes, isBusy }] of runs.entries()) {
    if (!isBusy && bytes < tierLimit) {
      continue;
    }

    if (index - from >= fanIn) {
      return [from, index];
    }

    from = isBusy ? index + 1 : index;

    while (!isBusy && bytes >= tierLimit) {
      tierLimit *= fanIn;
    }
  }

  return runs.length - from >= fanIn ? [from, runs.length] : undefined;
}
