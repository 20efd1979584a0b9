import { Counter, collectDefaultMetrics, Gauge, Registry } from 'prom-client';
import type { Counters } from '../base/counters.ts';
import { unknownLagMs } from '../base/limits.ts';
import type { SiteStatus } from '../features/sites/status.ts';
import type { Status } from '../node/services.ts';
import type { MemberState, MemberStatus } from '../shard/status.ts';
import { RequestMetrics } from './request-metrics.ts';

export interface MetricSources {
  readonly counters: Counters;
  readonly status: () => Status;
  readonly freeDiskBytes: () => number;
}

const counterHelp: Record<keyof Counters, string> = {
  committedTransactions: 'Transactions that committed.',
  abortedTransactions: 'Transactions that were ordered and then failed.',
  earlyAborts: 'Transactions found to conflict before they were ordered.',
  duplicateRequests: 'Retries answered with the result of an earlier attempt.',
  publishedMessages: 'Messages added to topics.',
  submittedWrites: 'Commits submitted to this member that had read nothing.',
  submittedTransactions: 'Commits submitted to this member that depended on reads.',
  lostTransactions: 'Commits submitted to this member that failed with a conflict.',
  submittedReadBytes: 'Bytes of the keys read by transactions submitted to this member.',
  receivedCalls: 'Procedure calls submitted to this member.',
  localCalls: 'Procedure runs on this member only.',
  orderedCalls: 'Procedure runs in log order, which every member executes.',
  speculativeCalls: 'Local procedure runs that read a write which had not yet committed.',
  voidedCalls: "Attempts of this member's procedure calls that were discarded and retried.",
  sampledCalls: 'Procedure runs sampled for contention, steps and bytes.',
  sampledContendedCalls: 'Sampled runs that read a key which a concurrent transaction wrote.',
  sampledCallSteps: 'Steps executed by sampled procedure runs.',
  sampledCallBytes: 'Bytes of the keys that sampled runs read, and of all that they wrote.',
  filteredTransactions: 'Transactions whose reads this member sent as a Bloom filter.',
  votedTransactions: 'Transactions that this member voted on instead of sending their reads.',
  preparedTransactions: 'Transactions that were prepared under two-phase commit.',
  screenedTransactions: 'Transactions that this member certified for the group, as the leader.',
  leaderVerdicts: 'Votes and decisions that this member, as the leader, logged for a slow member.',
  grantedTurns: 'Priority claims granted to transactions that kept conflicting.',
  deliveredBatches: "This member's own batches that have been delivered.",
  deliveredBatchBytes: 'Bytes in the delivered batches that this member sent.',
  deliveredBatchMs: 'Total milliseconds from sending one of its batches to applying it.',
  strongReadRounds: 'Quorum checks for strong reads. One serves a batch.',
  viewsEntered: 'Views that this member has entered.',
  orderingSwitches: 'Switches of the ordering protocol that this member has gone through.',
  orderingFallbacks: 'Views that this member ended because their ordering protocol was stuck.',
  tentativeMessages: 'Messages given to optimistic subscribers before they committed.',
  retractedMessages: 'Tentative messages retracted because they did not commit in that order.',
  suspicions: 'Times that this member suspected another of having failed.',
  refusedHandshakes: 'Peers refused for their group, epoch, identity or version.',
  malformedFrames: 'Frames from peers that could not be read.',
  unknownFrames: 'Frames from peers of a type that this version does not know.',
  sentPeerBytes: 'Bytes sent to other members.',
  receivedPeerBytes: 'Bytes received from other members.',
  logFlushes: 'Flushes of the log.',
  logWrittenBytes: 'Bytes written to the log.',
  logRepairs: 'Repairs of a damaged or torn log.',
  checkpoints: 'Checkpoints written to the store.',
  storeWrittenBytes: 'Bytes written to the store, by checkpoints and compactions.',
  snapshotsSent: 'Snapshots sent to other members.',
  snapshotsInstalled: 'Snapshots received and installed.',
  storeRebuilds: 'Times that a running member discarded its store as damaged or diverged.',
  mergedTransactions: 'Diverged transactions that have been certified again here.',
  mergeConflicts: 'Diverged transactions that conflicted when they were merged here.',
  adoptedRecords: "Records of the primary site's journal that this site has applied.",
  siteCopies: "Times that this site has installed a full copy of the primary's data.",
};

function countOf(test: (member: MemberStatus) => boolean): (status: Status) => number {
  return ({ members }) => members.filter(test).length;
}

const statusGauges: [name: string, help: string, read: (status: Status) => number][] = [
  ['is_leader', '1 if this member leads.', ({ leader, name }) => Number(leader === name)],
  ['has_leader', '1 if this member knows of a leader.', ({ leader }) => Number(leader !== '')],
  ['view', 'The number of the current view.', ({ view }) => view],
  ['feature_level', "The group's feature level, as applied here.", (now) => now.featureLevel],
  [
    'offered_feature_level',
    'The feature level that this member lets the group rise to.',
    (now) => now.offeredFeatureLevel,
  ],
  ['committed_position', 'The last log position known to be committed.', (now) => now.committed],
  ['applied_position', 'The last log position applied here.', ({ applied }) => applied],
  ['log_bytes', 'The size of the log on disk.', ({ logBytes }) => logBytes],
  ['voters', 'Members that vote.', countOf(({ role }) => role === 'voter')],
  ['learners', 'Members that do not vote.', countOf(({ role }) => role === 'learner')],
  ['unreachable_members', 'Members that do not answer.', countOf(({ reachable }) => !reachable)],
  ['lagging_members', 'Members far behind the rest.', countOf(({ lagging }) => lagging)],
  ['disk_full_members', 'Members with no room for writes.', countOf(({ diskFull }) => diskFull)],
  ['conflicts', 'Conflicts that are open.', ({ conflicts }) => conflicts],
  [
    'tentative_commits',
    "This member's tentative commits that are pending.",
    (now) => now.tentative,
  ],
  [
    'diverged_copies',
    'Diverged copies from earlier epochs on this member.',
    (now) => now.diverged.length,
  ],
];

/** These gauges have no value unless the group is linked to other sites. */
const siteGauges: [name: string, help: string, read: (site: SiteStatus) => number][] = [
  [
    'lag_seconds',
    'Seconds since this site was last caught up with the primary. Infinite if not known.',
    (now) => (now.lagMs < unknownLagMs ? now.lagMs / 1000 : Infinity),
  ],
  [
    'unmerged',
    "This site's transactions that the primary has yet to merge.",
    (now) => now.unmerged,
  ],
  ['is_primary', '1 if this site is the primary.', ({ state }) => Number(state === 'primary')],
  [
    'unreachable_peers',
    'Other sites that do not answer.',
    ({ peers }) => peers.filter(({ reachable }) => !reachable).length,
  ],
];

export const states: readonly MemberState[] = [
  'forming',
  'joining',
  'repairing',
  'catching-up',
  'halted',
  'no-quorum',
  'awaiting-restore',
  'ready',
  'removed',
];

/**
 * Node's default metrics, without the sampled event loop delay, whose timer would wake an idle
 * member a hundred times a second. The sampler cannot be turned off, so it gets a period of an
 * hour, and its metrics are removed because they would count that period as delay.
 */
function collectProcessMetrics(register: Registry): void {
  collectDefaultMetrics({ register, eventLoopMonitoringPrecision: 3_600_000 });

  for (const figure of ['min', 'max', 'mean', 'stddev', 'p50', 'p90', 'p99']) {
    register.removeSingleMetric(`nodejs_eventloop_lag_${figure}_seconds`);
  }
}

/** Values are read at scrape time. No label value comes from a user or a peer. */
export class SidecarMetrics {
  readonly registry: Registry = new Registry();
  readonly requests: RequestMetrics = new RequestMetrics(this.registry);

  constructor(sources: MetricSources) {
    collectProcessMetrics(this.registry);

    for (const [field, help] of Object.entries(counterHelp)) {
      this.addCounter(field, help, () => sources.counters[field as keyof Counters]);
    }

    for (const [name, help, read] of statusGauges) {
      this.addGauge(name, help, () => read(sources.status()));
    }

    for (const [name, help, read] of siteGauges) {
      this.addGauge(`site_${name}`, help, () => {
        const { site } = sources.status();

        return site && read(site);
      });
    }

    this.addGauge('disk_free_bytes', 'Free space on the data disk.', sources.freeDiskBytes);
    this.addState(() => sources.status().state);
  }

  private addCounter(field: string, help: string, read: () => number): void {
    const words = field.replace(/[A-Z]/g, (capital) => `_${capital.toLowerCase()}`);

    new Counter({
      name: `quorate_${words}_total`,
      help,
      registers: [this.registry],
      collect() {
        this.reset();
        this.inc(read());
      },
    });
  }

  private addGauge(name: string, help: string, read: () => number | undefined): void {
    new Gauge({
      name: `quorate_${name}`,
      help,
      registers: [this.registry],
      collect() {
        const value = read();

        if (value === undefined) {
          this.remove();
        } else {
          this.set(value);
        }
      },
    });
  }

  private addState(read: () => MemberState): void {
    new Gauge({
      name: 'quorate_state',
      help: '1 for the state that this member is in, and 0 for the others.',
      labelNames: ['state'],
      registers: [this.registry],
      collect() {
        const current = read();

        for (const state of states) {
          this.set({ state }, Number(state === current));
        }
      },
    });
  }
}
