/** The comparisons: each runs one workload on several systems. */

import { descriptions, type WorkloadName } from '../cli/commands/bench/names.ts';
import type { Replication } from '../client/index.ts';
import { etcd } from './systems/etcd.ts';
import { jgroups } from './systems/jgroups.ts';
import { quorate } from './systems/quorate.ts';
import type { DriverWorkload, RunSample, System } from './systems/system.ts';

export interface Comparison {
  readonly name: string;
  readonly description: string;
  readonly workload: DriverWorkload;
  /** The first system is the baseline for the ratios. */
  readonly systems: readonly System[];
  /** The measurement that is compared. */
  readonly figure: keyof Pick<RunSample, 'perSecond' | 'p50Ms' | 'longestGapMs'>;
  /** Sent to the leader once measuring has begun. */
  readonly signal?: NodeJS.Signals;
}

const standard = quorate({ name: 'Quorate', members: 3, tls: false });

const variants = [3, 5, 7].flatMap((members) => [
  quorate({ name: `${members} members`, members, tls: false }),
  quorate({ name: `${members} members, TLS`, members, tls: true }),
]);

function load(workload: WorkloadName, ...peers: System[]): Comparison {
  return {
    name: workload,
    description: descriptions[workload],
    workload,
    systems: [standard, ...peers],
    figure: workload === 'single-puts' ? 'p50Ms' : 'perSecond',
  };
}

function failover(name: string, what: string, signal: NodeJS.Signals): Comparison {
  return {
    name,
    description: `Longest commit gap, leader ${what}`,
    workload: 'failover',
    systems: [standard, etcd],
    figure: 'longestGapMs',
    signal,
  };
}

function under(replication: Replication): System {
  return quorate({ name: `Quorate, ${replication}`, members: 3, tls: false, replication });
}

function hot(workload: DriverWorkload, through: string, ...ours: System[]): Comparison {
  return {
    name: workload,
    description: `Transfers among 10 accounts, 64 in flight, ${through}`,
    workload,
    systems: [...ours, etcd],
    figure: 'perSecond',
  };
}

export const comparisons: readonly Comparison[] = [
  load('puts', etcd),
  load('single-puts', etcd),
  load('transfers', etcd),
  load('reads', etcd),
  load('messages', jgroups),
  load('locks', etcd),
  failover('kill', 'killed', 'SIGKILL'),
  failover('freeze', 'frozen', 'SIGSTOP'),
  failover('stop', 'stopped with SIGTERM', 'SIGTERM'),
  load('unary-puts'),
];

export const extras: readonly Comparison[] = [
  hot('hot-transfers', 'through one member', standard, under('primary-backup')),
  hot('spread-hot-transfers', 'through all', under('primary-backup'), under('hybrid')),
  { ...load('puts'), name: 'sizes', systems: variants },
  {
    ...failover('freeze-own', "frozen, for the leader's own client", 'SIGSTOP'),
    workload: 'failover-through-leader',
    systems: [standard],
  },
];
