import type { FeatureLevelOptions } from './feature-level.ts';
import { KiB, MiB } from './limits.ts';

export const orderingNames = ['sequencer', 'ring', 'token', 'symmetric'] as const;

export type OrderingName = (typeof orderingNames)[number];

export const replicationNames = [
  'certification',
  'leader-certification',
  'primary-backup',
  'two-phase',
  'state-machine',
  'hybrid',
] as const;

export const protocolNames: readonly string[] = [...orderingNames, ...replicationNames];

/**
 * Under these protocols the leader evaluates each entry as it orders it, so it must order them all.
 */
export function needsSequencer(replication: string): boolean {
  return replication === 'leader-certification' || replication === 'primary-backup';
}

export interface MemberOptions extends FeatureLevelOptions {
  /** Unique in the group. A member with an empty data folder replaces the one that had its name. */
  readonly name: string;
  /** Keeps a new member from joining another group that it finds at a reused address. */
  readonly groupName: string;
  /** The names of the first voters. Empty means that this member may only join. */
  readonly founders: readonly string[];
  /** Where other members reach this member. */
  readonly peerAddress: string;
  /** Where the app reaches this member. Used only in status. */
  readonly endpoint: string;
  /** Where this member runs, for leader placement. May be empty. */
  readonly zone: string;
  /** The ordering and replication protocols that this member can take part in. */
  readonly protocols: readonly string[];
  /**
   * Serve no data in the group's first epoch, since a restore is expected to replace that epoch.
   */
  readonly awaitsRestore: boolean;
  readonly retention: Retention;
  readonly tuning: Tuning;
}

/** These decide what every replica keeps, so the leader's values are replicated through the log. */
export interface Retention {
  readonly topicHistoryBytes: number;
  /** How far back a watch can resume, and a transaction can be certified. */
  readonly changeHistoryBytes: number;
  /** How far back diverged transactions can be merged, and a site can follow without a snapshot. */
  readonly journalBytes: number;
  readonly idempotencyKeyMs: number;
  /** How long an idle client's outcomes are kept. */
  readonly clientRecordMs: number;
}

export const defaultRetention: Retention = {
  topicHistoryBytes: 64 * MiB,
  changeHistoryBytes: 64 * MiB,
  journalBytes: 256 * MiB,
  idempotencyKeyMs: 3_600_000,
  clientRecordMs: 600_000,
};

/** Local choices. None bears on safety, and members need not agree on them. */
export const defaultTuning = {
  /**
   * Heartbeats are nearly all the CPU cost of an idle member. Ticks are sent on a beat, so some
   * multiple of this should come to just over `tickMs`.
   */
  heartbeatMs: 210,
  /** Silence that never leads to suspicion, on top of what the failure detector predicts. */
  toleratedSilenceMs: 500,
  /** How long a suspect has to answer a probe. */
  probeMs: 100,
  /** The wait between one voter's turn to stand for election and the next one's. */
  electionStaggerMs: 40,
  electionRetryMs: 250,
  handoverMs: 1000,
  /** A leader whose flush takes this long hands over to a voter that is ahead of it. */
  diskStallMs: 1500,
  /** How long a message may go unanswered before it is sent again. */
  resendMs: 400,
  /** How long an ordering protocol may make no progress before the sequencer takes over. */
  stallMs: 1500,
  /**
   * How long a voter must have been healthy before it takes part in an ordering protocol that waits
   * for every participant.
   */
  steadyMs: 1000,
  /** How often a leader looks for a voter that is better placed. */
  placementMs: 5000,
  discoveryMs: 1000,
  /** How long a request waits inside the sidecar. */
  requestMs: 5000,
  /** How long requests are held for a new leader before they are refused at once. */
  leaderlessMs: 1500,
  /** The interval of the tick entries that advance the group's replicated clock. */
  tickMs: 1000,
  /**
   * How long a leader waits for a member's vote on a transaction, or for its decision on a prepared
   * one.
   */
  verdictMs: 300,
  /**
   * The longest that a write backs off for transactions that have claimed priority. It is
   * as long as a snapshot lasts, and so as long as any transaction can take.
   */
  maxTurnMs: 30_000,

  /** A read set of this size is sent as a Bloom filter. */
  filterReadBytes: 4 * KiB,
  /** A read set of this size is not sent: the member that has it votes on the transaction. */
  voteReadBytes: 256 * KiB,
  /** The pending writes that this member's next calls may read. Zero turns speculation off. */
  speculationBytes: 4 * MiB,
  /**
   * A procedure call that has conflicted this often runs at its place in the log, where it cannot
   * conflict.
   */
  maxCallLosses: 3,
  maxWaitingCalls: 10_000,

  maxBatchBytes: 256 * KiB,
  maxBatchesInFlight: 4,
  /** What one member may have waiting to be ordered and applied. */
  maxPendingBytes: 32 * MiB,
  /** What one member's range deletes may have on their way to being removed, give or take one. */
  maxDeletingKeys: 5000,
  maxWaitingReads: 100_000,
  maxWaitingReadBytes: 32 * MiB,
  /** What a member may have ordered that has not committed. */
  maxUncommittedBytes: 4 * MiB,
  /** A member with this much unflushed log appends no more, and fetches the entries later. */
  maxUnflushedBytes: 16 * MiB,
  maxQueuedBytesPerLink: 16 * MiB,
  /** What a member of a ring may have on its way to its successor. */
  ringWindowBytes: 512 * KiB,
  /** One piece of a catch-up or a snapshot. */
  transferBytes: 1 * MiB,
  /** One page of a scan, watch or subscription. */
  pageBytes: 512 * KiB,

  segmentBytes: 16 * MiB,
  logCacheBytes: 8 * MiB,
  /** The log kept for members that are down. */
  minLogBytes: 64 * MiB,
  /** The most log kept for live members that are behind, unless the store is larger. */
  maxLogBytes: 512 * MiB,
  /** Writes are refused when the disk has less than this free. */
  reservedDiskBytes: 32 * MiB,

  checkpointBytes: 16 * MiB,
  checkpointMs: 5000,
  storeFileBytes: 4 * MiB,
  /** What is read from a file to find one key. */
  blockBytes: 8 * KiB,
  /** The memory for the indexes, filters and popular blocks of the store's files. */
  cacheBytes: 48 * MiB,
  snapshotLifeMs: 30_000,
  /** The memory for old versions. Snapshots expire early when it runs out. */
  snapshotMemoryBytes: 32 * MiB,
  maxPinnedScans: 32,
  maxFeeds: 10_000,

  /** The tentative commits that one member may hold. */
  maxTentativeBytes: 64 * MiB,
  /** What one exchange between sites carries, unless a single transaction is larger. */
  siteBatchBytes: 2 * MiB,
  /** A larger step of the journal would not fit an exchange. */
  maxShippedStepBytes: 11 * MiB,
  /** How often each other site is asked for its status. */
  siteGreetingMs: 1000,
};

export type Tuning = Readonly<typeof defaultTuning>;
