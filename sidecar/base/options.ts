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

/** In these the leader evaluates each entry as it places it, so it must place them all. */
export function needsSequencer(replication: string): boolean {
  return replication === 'leader-certification' || replication === 'primary-backup';
}

export interface MemberOptions {
  /** Unique in the group. A blank member takes the place of the one that had its name. */
  readonly name: string;
  /** Keeps a blank member from joining a stranger that it finds at a reused address. */
  readonly groupName: string;
  /** The names of the first voters. Empty means that this member may only join. */
  readonly founders: readonly string[];
  /** Where other members reach this one. */
  readonly peerAddress: string;
  /** Where the app reaches this one. Only shown. */
  readonly endpoint: string;
  /** Where it runs, for placing the leader. May be empty. */
  readonly zone: string;
  /** The ordering and replication protocols that it can take part in. */
  readonly protocols: readonly string[];
  /** It serves no data in the group's first epoch, since a restore is to end that. */
  readonly awaitsRestore: boolean;
  readonly retention: Retention;
  readonly tuning: Tuning;
}

/** These decide what every replica keeps, so the leader's values are used, through the log. */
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
   * Nearly all that an idle member costs is waking up for its own heartbeats and for others'. Ticks
   * are sent on a beat, so some number of beats should come to just over `tickMs`.
   */
  heartbeatMs: 210,
  /** Silence that is never held against a member, on top of what its past gaps predict. */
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
  /** How long work may stand still under a protocol before the sequencer takes over. */
  stallMs: 1500,
  /** How long a voter must have been well before a protocol that would wait for it takes it in. */
  steadyMs: 1000,
  /** How often a leader looks for a voter that is better placed. */
  placementMs: 5000,
  discoveryMs: 1000,
  /** How long a request waits inside the sidecar. */
  requestMs: 5000,
  /** How long requests are held for a new leader before they are refused at once. */
  leaderlessMs: 1500,
  /** The step of the group's logged clock. */
  tickMs: 1000,
  /** How long a leader waits for a member's vote, or for its decision on what it has prepared. */
  verdictMs: 300,
  /** The longest that a write waits for other transactions to have their turn. */
  maxTurnMs: 2000,

  /** Keys read that come to this travel as a Bloom filter. */
  filterReadBytes: 4 * KiB,
  /** Keys read that come to this do not travel: the member that has them votes. */
  voteReadBytes: 256 * KiB,
  /** The pending writes that this member's next calls may read. Zero turns speculation off. */
  speculationBytes: 4 * MiB,
  /** A call that has lost this often is run at its place in the log, where it cannot lose. */
  maxCallLosses: 3,
  maxWaitingCalls: 10_000,

  maxBatchBytes: 256 * KiB,
  maxBatchesInFlight: 4,
  /** What one member may have waiting to be ordered and applied. */
  maxPendingBytes: 32 * MiB,
  maxWaitingReads: 100_000,
  maxWaitingReadBytes: 32 * MiB,
  /** What a member may have ordered that has not committed. */
  maxUncommittedBytes: 4 * MiB,
  /** A member with this much unflushed takes no more, and has to fetch it later. */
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
  /** The most kept for live ones that are behind, unless the store is larger. */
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
  /** How often each other site is asked where it stands. */
  siteGreetingMs: 1000,
};

export type Tuning = Readonly<typeof defaultTuning>;
