const KiB = 1024;
const MiB = 1024 * KiB;

/**
 * A sidecar's request limits. The client checks them too, since one oversized frame would end a
 * stream that many calls share.
 */
export const requestLimits = {
  maxKeyBytes: 1024,
  maxValueBytes: 1 * MiB,
  /** 3 MiB, less room for the request id and the framing. */
  maxRequestBytes: 3 * MiB - 1 * KiB,
  maxTopicBytes: 255,
  maxIdempotencyKeyBytes: 256,
  /** A transaction's result, as it is kept under its idempotency key. */
  maxResultBytes: 64 * KiB,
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

/** The client's timeouts, buffer sizes and retry settings. */
export const tuning = {
  defaultTimeoutMs: 10_000,
  /** How long `close` waits for the group, and for a call that has no time limit. */
  closeMs: 10_000,
  /** The step in which time limits, idleness and silence are measured. */
  tickMs: 50,
  /** An open stream keeps the process alive, so an idle one is closed. */
  idleMs: 200,
  /**
   * How long a sidecar may be silent before the client drops the connection: with other endpoints
   * to fail over to, and (`loneSilenceMs`) without.
   */
  silenceMs: 1000,
  loneSilenceMs: 10_000,
  /** The silence allowed during a backup or a restore, which would have to start over. */
  bulkSilenceMs: 60_000,
  /** How long the client stays with a new endpoint before its feeds follow it there. */
  settleMs: 1000,
  /** How often a call that waits for the primary site looks whether the client has reached it. */
  sitePollMs: 20,
  /** The longest pause between two requests for an endpoint's status, while a call waits so. */
  maxSurveyGapMs: 500,
  /** How often a client that is in use checks that its site is still the primary. */
  siteCheckMs: 1000,
  /** How often one that knows of no link, and has several endpoints, checks for one. */
  linkCheckMs: 5000,
  /** Longer than a member can be behind its group and still say that it is ready. */
  siteCatchUpMs: 3000,
  /** How long an endpoint's status is acted on. A silent endpoint takes `silenceMs` to give one. */
  siteReportMs: 2000,
  maxRetryDelayMs: 100,
  maxConflictDelayMs: 250,
  /**
   * After this many conflicts, a transaction sends a priority claim (see `Claim` in store.proto).
   */
  maxLosses: 8,
  /** So does one that has run for this long, in all of its attempts together. */
  claimAfterMs: 1000,
  /** The pause at the start of a turn, as a share of the time that the last attempt took. */
  turnPauseShare: 0.05,
  /** A priority claim asks for twice as long as the last attempt took, plus this margin. */
  turnMarginMs: 50,
  /**
   * The longest that one long-poll request waits, and (`waitMarginMs`) how long before the call's
   * deadline the sidecar must stop waiting.
   */
  maxWaitMs: 5000,
  waitMarginMs: 250,
  /** The age at which a token is too old to go into a new request id. */
  maxSeenAgeMs: 30_000,

  /** A frame is sent before it grows past this size, unless it holds a single operation. */
  frameBytes: 256 * KiB,
  maxWritesInFlight: 4096,
  maxWriteBytesInFlight: 8 * MiB,
  maxOperationsInFlight: 16_384,
  /** The memory that all unfinished calls may hold, each counted with `callOverheadBytes`. */
  maxPendingBytes: 512 * MiB,
  callOverheadBytes: 512,
  flowControlWindowBytes: 4 * MiB,
  /**
   * A conflict holds what its transaction wrote and displaced, which may pass gRPC's usual 4 MiB.
   */
  maxResponseBytes: 64 * MiB,
  uploadPieceBytes: 1 * MiB,

  defaultLeaseMs: 10_000,
  /** The fraction of a lease's TTL that its holder relies on. The rest allows for clock drift. */
  leaseValidFraction: 0.9,
  renewalsPerTtl: 4,
  /**
   * A client renews one of its leases at least this often. That must stay well below the four
   * seconds that a group waits, after it has ended all leases, before it hands out a lock again.
   */
  maxRenewalGapMs: 2500,
  /** How long a handler may clean up after `close` has signalled it. */
  cleanUpMs: 1000,
  /**
   * How long after its deadline `close` stops waiting for the group. It promises two seconds, of
   * which the rest is for the timers' step and for closing connections.
   */
  giveUpMs: 1800,
  /** Longer than `idleMs`, so that a process with nothing else to do can end between two tries. */
  handBackPauseMs: 400,
  /** The longest back-off of a queue worker or an election candidate after a failure. */
  maxFailureDelayMs: 1000,
  defaultAskMs: 5000,
  checkpointEveryBytes: 8 * MiB,
} as const;
