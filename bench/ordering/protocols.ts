/** Compares the four ordering protocols on links with low bandwidth or high latency. */

import { randomInt } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { type Figures, rateOf } from '../../cli/commands/bench/latency-histogram.ts';
import { checkDigests, runApp, type SendSettings } from '../../cli/commands/bench/messages.ts';
import { withClient } from '../../cli/commands/bench/trial.ts';
import { type Database, type Ordering, orderings } from '../../client/index.ts';
import type { Study, StudyRow } from '../growth/study.ts';
import type { Timing } from '../systems/system.ts';
import { type LinkShaping, type SpreadGroup, withSpreadGroup } from './spread-group.ts';

const sizes = [3, 5];
const switchAttempts = 20;
/** Time for slower voters to join the new protocol after a switch. */
const settleMs = 500;

export const cappedLinks: Study = compareOn(
  { name: 'capped-links', description: 'The ordering protocols at full load, on 100 Mbit/s links' },
  { megabitsPerSecond: 100 },
  [
    { messageBytes: 1024, inFlight: 512 },
    { messageBytes: 100_000, inFlight: 12 },
  ],
);

export const longLinks: Study = compareOn(
  {
    name: 'long-links',
    description: 'The ordering protocols on links with 10 ms of delay each way',
  },
  { delayMs: 10 },
  [
    { messageBytes: 1024, inFlight: 4 },
    { messageBytes: 100_000, inFlight: 1 },
  ],
);

function compareOn(
  title: Omit<Study, 'run'>,
  links: LinkShaping,
  loads: readonly SendSettings[],
): Study {
  const cases = loads.flatMap((load) =>
    (['one', 'all'] as const).flatMap((senders) =>
      orderings.map((ordering) => ({ load, senders, ordering })),
    ),
  );

  return {
    ...title,
    async run(timing) {
      const rows: StudyRow[] = [];

      for (const size of sizes) {
        await withSpreadGroup(size, links, async (group) => {
          for (const { load, senders, ordering } of cases) {
            rows.push({
              Members: size,
              Bytes: load.messageBytes,
              Senders: senders,
              Protocol: ordering,
              ...(await measure(group, ordering, load, senders, timing)),
            });
          }
        });
      }

      return rows;
    },
  };
}

export async function switchTo(db: Database, ordering: Ordering): Promise<void> {
  for (let attempt = 0; attempt < switchAttempts; attempt += 1) {
    if ((await db.admin.switchProtocols({ ordering })).ordering === ordering) {
      return;
    }
  }

  throw new Error(`The group does not switch to ${ordering}`);
}

/** Every member's app gets every message. A lone sender is a follower, as most members are. */
function measure(
  { network, endpoints }: SpreadGroup,
  ordering: Ordering,
  load: SendSettings,
  senders: 'one' | 'all',
  { warmUpSeconds, seconds }: Timing,
): Promise<StudyRow> {
  return withClient(endpoints, async (db) => {
    await switchTo(db, ordering);
    await sleep(settleMs);

    const { leader, view } = await db.status();
    const { snapshot } = await db.getItems([]);
    const shared = { run: randomInt(2 ** 31), apps: endpoints.length, from: { after: snapshot } };
    const sends = (index: number): boolean =>
      senders === 'all' || index === (Number(leader) + 1) % endpoints.length;
    const sentBefore = network.hosts.map((host) => network.sentBytes(host));
    const figures: Figures[] = [];

    const outcomes = await Promise.all(
      endpoints.map((_, index) =>
        runApp(
          {
            endpoints,
            prefix: '',
            warmUpMs: warmUpSeconds * 1000,
            measureMs: seconds * 1000,
            measuring() {},
            measured(own) {
              figures[index] = own;
            },
          },
          { ...shared, index, sending: sends(index) ? load : { ...load, inFlight: 0 } },
        ),
      ),
    );

    checkDigests(outcomes.map(({ digest }) => digest));

    const ofSenders = figures.filter((_, index) => sends(index));
    const counts = outcomes.filter((_, index) => sends(index)).map(({ sent }) => sent);
    const sentBytes = network.hosts.map(
      (host, index) => network.sentBytes(host) - (sentBefore[index] ?? 0),
    );

    return {
      'Mbit/s': (Math.min(...figures.map(rateOf)) * load.messageBytes * 8) / 1e6,
      'p50, ms': meanOf(ofSenders.map(({ p50Ms }) => p50Ms)),
      'p99, ms': Math.max(...ofSenders.map(({ p99Ms }) => p99Ms)),
      Fairness: Math.min(...counts) / Math.max(...counts),
      'Busiest link': Math.max(...sentBytes) / meanOf(sentBytes),
      Elections: (await db.status()).view - view,
    };
  });
}

function meanOf(values: readonly number[]): number {
  return values.reduce((sum, value) => sum + value, 0) / values.length;
}
