/** What happened in a run, as far as the guarantees depend on it. */
export interface RunFacts {
  /** Whether any group went through a forced recovery. */
  readonly hasRecovered: boolean;
  /** Whether a site was reset, restored or rebuilt. */
  readonly hasGivenUp: boolean;
  readonly promotions: number;
  /** The sites that showed a gap in their messages after any phase. Linking anew resets their count. */
  readonly sitesWithGaps: ReadonlySet<string>;
  /** Every site is at the top feature level. */
  readonly isCurrent: boolean;
  /** No idempotency key expires during the run. */
  readonly keepsKeys: boolean;
  /** A site has copied another's data since they were linked, while one was at feature level 0. */
  readonly hasCopiedAtLevelZero: boolean;
  /** The diverged copies that were kept, as exported at the end of each phase. */
  readonly exports: readonly { readonly reason: string; readonly file: Buffer }[];
  /** The keys written by transactions that lost a merge in any history. */
  readonly keysOfLosers: ReadonlySet<string>;
}
