const KiB = 1024;
const MiB = 1024 * KiB;

/** What a sidecar accepts. Checked here too, since one oversized frame would end a shared stream. */
export const requestLimits = {
  maxKeyBytes: 1024,
  maxValueBytes: 1 * MiB,
  /** 3 MiB, less room for the request id and the framing. */
  maxRequestBytes: 3 * MiB - 1 * KiB,
  maxTopicBytes: 255,
  maxIdempotencyKeyBytes: 256,
  maxProcedureNameBytes: 128,
  maxSourceBytes: 256 * KiB,
  maxTokenBytes: 256,
  /** Keys of one read; or conditions, writes and messages of one commit together. */
  maxOperations: 10_000,
  maxActions: 1000,
  maxIdBytes: 64,
  maxNoteBytes: 1 * KiB,
  maxReadKeys: 100_000,
  maxReadRanges: 1000,
} as const;

/** The client's own choices. */
export const tuning = {
  defaultTimeoutMs: 10_000,
  /** The step in which time limits, idleness and silence are measured. */
  tickMs: 50,
  /** An open stream keeps the process alive, so an idle one is closed. */
  idleMs: 200,
  /** How long a sidecar may stay silent when there is another to turn to, and when there is not. */
  silenceMs: 1000,
  loneSilenceMs: 10_000,
  /** The same during a backup or a restore, which would have to start over. */
  bulkSilenceMs: 60_000,
  /** How long the client stays with a new endpoint before its feeds follow it there. */
  settleMs: 1000,
  maxRetryDelayMs: 100,
  maxConflictDelayMs: 250,
  /** A transaction that has lost this often asks for a turn. */
  maxLosses: 8,
  /** A turn lasts twice as long as the last attempt took, and this much more. */
  turnMarginMs: 50,
  /** How long a sidecar keeps a waiting call at a time, and how long before its limit it gives up. */
  maxWaitMs: 5000,
  waitMarginMs: 250,
  /** The age at which a token is too old to go into a new request id. */
  maxSeenAgeMs: 30_000,

  /** A frame is closed before it passes this, unless it holds a single operation. */
  frameBytes: 256 * KiB,
  maxWritesInFlight: 4096,
  maxWriteBytesInFlight: 8 * MiB,
  maxOperationsInFlight: 16_384,
  /** What all unfinished calls may hold, each counted with `callOverheadBytes`. */
  maxPendingBytes: 512 * MiB,
  callOverheadBytes: 512,
  flowControlWindowBytes: 4 * MiB,
  /** A conflict holds what its transaction wrote and displaced, which may pass gRPC's usual 4 MiB. */
  maxResponseBytes: 64 * MiB,
  uploadPieceBytes: 1 * MiB,

  defaultLeaseMs: 10_000,
  /** The part of a lease's life that its holder relies on. The rest is for clocks that drift. */
  leaseValidFraction: 0.9,
  renewalsPerTtl: 4,
  /** The longest wait of a worker, or of a candidate, after a failure. */
  maxFailureDelayMs: 1000,
  defaultAskMs: 5000,
  checkpointEveryBytes: 8 * MiB,
} as const;
