export const KiB: number = 1024;
export const MiB: number = 1024 * KiB;

/**
 * Fixed limits. Some decide whether a command commits, so all members must agree on them, and a
 * change to one of those needs a new feature level.
 */
export const limits = {
  maxKeyBytes: 1024,
  maxValueBytes: 1 * MiB,
  maxRequestBytes: 3 * MiB,
  maxReplyBytes: 3 * MiB,
  maxTopicBytes: 255,
  maxClientIdBytes: 64,
  maxIdempotencyKeyBytes: 256,
  /** What an app may keep with an idempotency key. */
  maxKeptResultBytes: 64 * KiB,
  /** Keys of one `Get`; or conditions, mutations and messages of one transaction together. */
  maxOperations: 10_000,
  maxReadKeys: 100_000,
  maxReadRanges: 1000,
  /** What one transaction's range deletes may remove. No member applies anything else meanwhile. */
  maxRangeDeleteKeys: 50_000,
  maxRangeDeleteBytes: 32 * MiB,
  /** The outcomes kept for one client to deduplicate its retries. Older ones are forgotten. */
  maxUnacknowledgedRequests: 8192,
  maxUnacknowledgedBytes: 8 * MiB,
  /** Actions on leases, locks and queues, in one transaction. */
  maxActions: 1000,
  /** Once a transaction's actions have changed this much, it may have no more. */
  maxActionBytes: 3.5 * MiB,
  /** The keys, locks and tasks attached to one lease, which are all released in one step. */
  maxHoldings: 1000,
  maxContenders: 256,
  /** A lock's value, and the error of a task. */
  maxNoteBytes: 1 * KiB,
  /** A time to live or a delay: ten years. */
  maxDurationMs: 3650 * 86_400_000,
  maxBackoffMs: 3_600_000,
  /** App checkpoints that are being uploaded or deleted. */
  maxLooseCheckpoints: 64,
  /** How long the upload of an app checkpoint may go without a new piece. */
  maxCheckpointPauseMs: 120_000,
  maxProcedures: 256,
  maxProcedureNameBytes: 128,
  maxSourceBytes: 256 * KiB,
  maxCallReadBytes: 32 * MiB,
  maxCallWaitMs: 60_000,
  /** A transaction's record in the journal, with its range deletes expanded to keys. */
  maxTransactionRecordBytes: 3.25 * MiB,
  /**
   * How much of the ranges that one transaction read is digested into its record. Beyond this, the
   * record's read evidence is inexact.
   */
  maxTransactionRecordRangeKeys: 10_000,
  maxTransactionRecordRangeBytes: 32 * MiB,
  /** The values that a last-writer-wins merge may overwrite. Beyond this, the survivor is kept. */
  maxDisplacedBytes: 512 * KiB,
  /** The limit on each of: merge rules, home sites, and topics that cross sites. */
  maxRules: 64,
  maxSites: 16,
  maxTerms: 1000,
  maxVoters: 7,
  maxMembers: 32,
  maxNameBytes: 253,
  /** One frame between members. It fits a full batch plus the largest request. */
  maxFrameBytes: 16 * MiB,
} as const;

/** Stands for a site's lag that is not known. It is large, so that any test of the lag fails. */
export const unknownLagMs: number = 2 ** 32 - 1;
