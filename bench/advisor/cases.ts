/**
 * The workloads that the advisor is trained on, and the held-out workloads that it is evaluated on.
 */

import { orderings, replications } from '../../client/index.ts';
import type { ProtocolPair } from '../../operator/advisor/advice.ts';
import { type LinkShaping, withSpreadGroup } from '../ordering/spread-group.ts';
import { bank } from '../replication/bank.ts';
import { hashtable } from '../replication/hashtable.ts';
import { withLocalGroup } from '../replication/runner.ts';
import { longTimeout, type Scenario } from '../replication/scenario.ts';
import { overSequencer } from '../replication/studies.ts';
import { tpcc } from '../replication/tpcc.ts';

export type ProtocolKind = keyof ProtocolPair;

export interface GroupSetup {
  readonly members: number;
  /** If given, each member has a network namespace of its own, which needs root. */
  readonly links?: LinkShaping;
  readonly scenarios: readonly Scenario[];
}

export const choices: Readonly<Record<ProtocolKind, readonly ProtocolPair[]>> = {
  replication: replications.map(overSequencer),
  ordering: orderings.map((ordering) => ({ ordering, replication: 'certification' })),
};

const form = 'procedure';

function messages(bytes: number, inFlight: number, hasOneSender: boolean): Scenario {
  const data = Buffer.alloc(bytes);

  return {
    name: `Messages: ${bytes} bytes; ${inFlight} in flight; ${hasOneSender ? 'one sender' : 'all send'}`,
    inFlight,
    hasOneSender,
    // No check of the data here: the studies of the ordering protocols verify delivery.
    open: async (_, prefix) => ({ operate: (db) => db.publish(prefix, data, longTimeout) }),
  };
}

function fromOneAndAll(...loads: [bytes: number, inFlight: number][]): Scenario[] {
  return loads.flatMap((load) => [messages(...load, true), messages(...load, false)]);
}

export const training: Readonly<Record<ProtocolKind, readonly GroupSetup[]>> = {
  replication: [
    {
      members: 3,
      scenarios: [
        bank({ form, accounts: 10 }),
        bank({ form, accounts: 300 }),
        bank({ form, accounts: 10_000 }),
        bank({ form, accounts: 10, isLocal: true }),
        bank({ form, accounts: 10, work: 3000 }),
        bank({ form, accounts: 10_000, work: 3000 }),
        bank({ form: 'interactive', accounts: 10, inFlight: 8 }),
        bank({ form: 'interactive', accounts: 10_000 }),
        hashtable({ form, size: 10_000, reads: 10, writes: 2, updateShare: 0.9 }),
        hashtable({ form, size: 1000, reads: 50, writes: 10, updateShare: 0.5 }),
        hashtable({ form: 'interactive', size: 50_000, reads: 100, writes: 2, updateShare: 0.9 }),
        tpcc(1),
        tpcc(3, true),
      ],
    },
  ],
  ordering: [
    {
      members: 3,
      scenarios: [
        ...fromOneAndAll([1024, 64], [100_000, 4]),
        bank({ form, accounts: 10 }),
        bank({ form, accounts: 10, work: 3000 }),
        bank({ form, accounts: 10_000, work: 10_000 }),
        tpcc(3, true),
      ],
    },
    { members: 3, scenarios: fromOneAndAll([1024, 4], [4000, 1]) },
    { members: 3, links: { megabitsPerSecond: 25 }, scenarios: fromOneAndAll([1024, 64]) },
    ...[3, 5].flatMap((members) => [
      {
        members,
        links: { megabitsPerSecond: 100 },
        scenarios: fromOneAndAll([1024, 128], [100_000, 2]),
      },
      { members, links: { delayMs: 10 }, scenarios: fromOneAndAll([1024, 16]) },
    ]),
  ],
};

export const heldOut: Readonly<Record<ProtocolKind, readonly GroupSetup[]>> = {
  replication: [
    {
      members: 3,
      scenarios: [
        bank({ form, accounts: 40, work: 300 }),
        bank({ form, accounts: 3000, work: 8000, inFlight: 16 }),
        bank({ form: 'interactive', accounts: 1000 }),
        hashtable({ form, size: 4000, reads: 25, writes: 5, updateShare: 0.7 }),
        tpcc(2),
      ],
    },
  ],
  ordering: [
    { members: 4, links: { megabitsPerSecond: 60 }, scenarios: fromOneAndAll([4000, 24]) },
    { members: 5, links: { megabitsPerSecond: 40 }, scenarios: [messages(2000, 32, false)] },
    { members: 3, links: { megabitsPerSecond: 200 }, scenarios: [messages(20_000, 16, false)] },
    { members: 4, links: { delayMs: 6 }, scenarios: [messages(500, 24, false)] },
    { members: 3, scenarios: [messages(4000, 24, false)] },
    // The setups above were used to choose the features. Those below had no influence on the rules.
    { members: 3, links: { megabitsPerSecond: 50 }, scenarios: fromOneAndAll([10_000, 32]) },
    { members: 3, links: { delayMs: 15 }, scenarios: fromOneAndAll([2000, 32]) },
    { members: 4, scenarios: fromOneAndAll([300, 48]) },
  ],
};

export function nameOfCase({ members, links }: GroupSetup, scenario: Scenario): string {
  const { megabitsPerSecond, delayMs } = links ?? {};
  const network = megabitsPerSecond
    ? `${megabitsPerSecond} Mbit/s`
    : delayMs
      ? `${delayMs} ms`
      : 'loopback';

  return `${scenario.name}; ${members} members; ${network}`;
}

export function withSetup(
  { members, links }: GroupSetup,
  use: (group: { readonly endpoints: readonly string[] }) => Promise<void>,
): Promise<void> {
  return links === undefined
    ? withLocalGroup(members, [], use)
    : withSpreadGroup(members, links, use);
}
