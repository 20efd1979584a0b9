export const KiB: number = 1024;
export const MiB: number = 1024 * KiB;

/** What a request may hold. Some of these decide verdicts, so all members must agree on them. */
export const limits = {
  maxKeyBytes: 1024,
  maxValueBytes: 1 * MiB,
  maxRequestBytes: 3 * MiB,
  maxReplyBytes: 3 * MiB,
  maxTopicBytes: 255,
  maxClientIdBytes: 64,
  maxIdempotencyKeyBytes: 256,
  /** Keys of one `Get`; or conditions, mutations and messages of one transaction together. */
  maxOperations: 10_000,
  maxReadKeys: 100_000,
  maxReadRanges: 1000,
  /** What the range deletes of one transaction may remove. Every member stands still meanwhile. */
  maxRangeDeleteKeys: 50_000,
  maxRangeDeleteBytes: 32 * MiB,
  /** The outcomes kept for one client. Older ones are forgotten. */
  maxUnacknowledgedRequests: 8192,
  maxUnacknowledgedBytes: 8 * MiB,
  /** On leases, locks and queues, in one transaction. */
  maxActions: 1000,
  /** Once a transaction's actions have changed this much, it may have no more. */
  maxActionBytes: 3.5 * MiB,
  /** The keys, locks and tasks of one lease, which all end in one step. */
  maxHoldings: 1000,
  maxContenders: 256,
  /** A lock's value, and the error of a task. */
  maxNoteBytes: 1 * KiB,
  /** A life or a delay: ten years. */
  maxDurationMs: 3650 * 86_400_000,
  maxBackoffMs: 3_600_000,
  /** App checkpoints that are being stored, or removed. */
  maxLooseCheckpoints: 64,
  /** How long one that is being stored may go without a piece. */
  maxCheckpointPauseMs: 120_000,
  maxProcedures: 256,
  maxProcedureNameBytes: 128,
  maxSourceBytes: 256 * KiB,
  maxCallReadBytes: 32 * MiB,
  maxCallWaitMs: 60_000,
  /** A transaction as the journal keeps it, with every key that its range deletes came to. */
  maxTransactionRecordBytes: 3.25 * MiB,
  /** What the journal sums up of the ranges that one transaction read. With more, it is inexact. */
  maxTransactionRecordRangeKeys: 10_000,
  maxTransactionRecordRangeBytes: 32 * MiB,
  /** What a last writer may displace. With more, the survivor is kept. */
  maxDisplacedBytes: 512 * KiB,
  /** Of merge rules, of homes and of topics that cross sites, each. */
  maxRules: 64,
  maxSites: 16,
  maxTerms: 1000,
  maxVoters: 7,
  maxMembers: 32,
  maxNameBytes: 253,
  /** Between members. Fits a full batch plus the largest request. */
  maxFrameBytes: 16 * MiB,
} as const;
