/** One group, from its founding through a spell of faults to the verdict on what its clients saw. */

import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '../../platform/testing/setup.ts';
import { Chance } from '../../sidecar/simulation/chance.ts';
import type { History } from './history.ts';
import { judge, type Verdict } from './judge.ts';
import { Group } from './machines/group.ts';
import { pairings } from './nemesis/administration.ts';
import { type Strike, torment, tracks } from './nemesis/nemesis.ts';
import { cutPower } from './nemesis/processes.ts';
import { Truce } from './nemesis/truce.ts';
import { ballast } from './workloads/ballast.ts';
import { Locks } from './workloads/locks.ts';
import { Registers } from './workloads/registers.ts';
import { Topics } from './workloads/topics.ts';
import { Transactions } from './workloads/transactions.ts';
import type { Client, Workload } from './workloads/workload.ts';

export interface Plan {
  readonly seed: number;
  readonly durationMs: number;
}

export interface Result {
  readonly histories: History<unknown>[];
  readonly strikes: Strike[];
  /** The protocols that were seen to run. */
  readonly protocols: Set<string>;
  /** Crashes, hangs, and errors that no fault explains. */
  readonly troubles: string[];
  verdicts: Record<string, Verdict>;
}

const roamingClients = 3;

export async function playRound(plan: Plan, folder: string): Promise<Result> {
  const result: Result = {
    histories: [],
    strikes: [],
    protocols: new Set(),
    troubles: [],
    verdicts: {},
  };
  const group = new Group(folder);
  let workloads: readonly Workload[] = [];

  try {
    const chance = new Chance(plan.seed);

    await group.found(chance.happens(0.5));

    const clients = await connectClients(group, chance);
    const reader = chance.pick(clients);
    const protocols = chance.pick(pairings);

    // On a busy machine a client may give a member up for silent. Both changes can be made again.
    await eventually(() => reader.db.admin.switchProtocols(protocols));
    workloads = [
      new Registers(),
      await eventually(() => Transactions.prepare(reader.db)),
      new Topics(clients),
      new Locks(),
      ballast,
    ];

    await endure(group, clients, workloads, plan, result);
    await group.settle();
    await cutPower(group.machines);
    await group.settle();

    for (const workload of workloads) {
      await workload.conclude(reader);
    }

    await compareCopies(reader, clients.slice(0, group.machines.length));
  } catch (error) {
    result.troubles.push(error instanceof Error ? (error.stack ?? '') : String(error));
  }

  await group.close();
  writeFileSync(join(folder, 'faults.json'), JSON.stringify(result.strikes, undefined, 2));
  result.troubles.push(...group.machines.flatMap(({ crashes }) => crashes));
  result.histories.push(...workloads.flatMap(({ histories }) => histories));
  result.verdicts = await judge(result.histories, folder);

  return result;
}

/** One for each member, which stays with it as the app in its pod would. The rest turn to any. */
async function connectClients(group: Group, chance: Chance): Promise<Client[]> {
  const choices = [
    ...group.machines.map((machine) => [machine]),
    ...Array.from({ length: roamingClients }, () => chance.shuffle(group.machines)),
  ];

  return Promise.all(
    choices.map(async (machines, number) => ({
      number,
      chance: new Chance(chance.integer(0, 2 ** 30)),
      db: await group.connect(machines),
    })),
  );
}

/** Ends early if anything throws, but only once every fault has been undone. */
async function endure(
  group: Group,
  clients: readonly Client[],
  workloads: readonly Workload[],
  { seed, durationMs }: Plan,
  { strikes, protocols }: Result,
): Promise<void> {
  const failure = new AbortController();
  const calm = new AbortController();
  const timeUp = new AbortController();
  // Not `AbortSignal.timeout`: inside `any`, Node may collect that before it fires.
  const timer = setTimeout(() => timeUp.abort(), durationMs);
  const end = AbortSignal.any([failure.signal, timeUp.signal]);
  const guarded = (work: Promise<void>): Promise<void> =>
    work.catch((error) => failure.abort(error));
  const repeat = async (step: () => Promise<void>): Promise<void> => {
    while (!calm.signal.aborted) {
      await step();
    }
  };

  const load = clients.flatMap((client) =>
    workloads.map((workload) =>
      repeat(async () => {
        await workload.act(client);
        // Bursts make calls overlap, and rests leave the sidecars some CPU.
        await sleep(client.chance.happens(0.6) ? 0 : client.chance.delay(400));
      }),
    ),
  );
  const watch = repeat(async () => {
    const status = await group.status();

    if (status?.state === 'ready') {
      protocols.add(status.ordering).add(status.replication);
    }

    await sleep(500);
  });
  const campaign = { group, end, strikes, truce: new Truce() };
  const work = Promise.all([...load, watch].map(guarded));

  await Promise.all(
    tracks.map((track, index) => guarded(torment(campaign, track, seed * tracks.length + index))),
  );
  clearTimeout(timer);
  calm.abort();
  await work;
  failure.signal.throwIfAborted();
}

/** The judge has seen one member's copy. All the others must be the same. */
async function compareCopies({ db }: Client, residents: readonly Client[]): Promise<void> {
  const { snapshot } = await db.getItems(['any']);
  const digests = await Promise.all(
    residents.map(async (resident) => {
      const hash = createHash('sha256');

      for await (const { key, value, version } of resident.db.scan({ snapshot })) {
        hash.update(key).update(value).update(version);
      }

      return hash.digest('hex');
    }),
  );

  if (new Set(digests).size > 1) {
    throw new Error(`The members hold different data: ${digests.join()}`);
  }
}
