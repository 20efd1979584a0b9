/**
 * One round: bootstraps a group, runs workloads under faults, and checks the clients' histories.
 */

import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { eventually } from '../../platform/testing/setup.ts';
import { SeededRandom } from '../../sidecar/simulation/seeded-random.ts';
import { type CheckResult, checkHistories } from './checker.ts';
import type { EpochEvent, History } from './history.ts';
import { MachineGroup } from './machines/group.ts';
import { pairings } from './nemesis/administration.ts';
import { type FaultRecord, runTrack, tracks, tracksWithEpochs } from './nemesis/nemesis.ts';
import { cutPower } from './nemesis/processes.ts';
import { QuietPeriod } from './nemesis/quiet-period.ts';
import { bulkWrites } from './workloads/bulk-writes.ts';
import { Locks } from './workloads/locks.ts';
import { Queues } from './workloads/queues.ts';
import { Registers } from './workloads/registers.ts';
import { Topics } from './workloads/topics.ts';
import { Transactions } from './workloads/transactions.ts';
import {
  expectEpochChanges,
  type FaultWorkload,
  type WorkloadClient,
} from './workloads/workload.ts';

export interface RoundPlan {
  readonly seed: number;
  readonly durationMs: number;
  /** Whether the faults include restores and forced recoveries. */
  readonly changesEpochs: boolean;
}

export interface RoundResult {
  readonly histories: History<unknown>[];
  readonly faultLog: FaultRecord[];
  readonly epochs: EpochEvent[];
  /** The protocols that were seen to run. */
  readonly protocols: Set<string>;
  /** Crashes, hangs, and errors that no fault explains. */
  readonly errors: string[];
  verdicts: Record<string, CheckResult>;
}

const roamingClients = 3;

export async function runRound(plan: RoundPlan, folder: string): Promise<RoundResult> {
  const result: RoundResult = {
    histories: [],
    faultLog: [],
    epochs: [],
    protocols: new Set(),
    errors: [],
    verdicts: {},
  };
  const group = new MachineGroup(folder);
  let workloads: readonly FaultWorkload[] = [];

  try {
    const random = new SeededRandom(plan.seed);

    await group.bootstrap(random.happens(0.5));

    const clients = await connectClients(group, random);
    const reader = random.pick(clients);
    const protocols = random.pick(pairings);

    // On a busy machine a client may time out on a member. Both set-up calls are idempotent, so
    // they are retried.
    await eventually(() => reader.db.admin.switchProtocols(protocols));
    workloads = [
      new Registers(),
      await eventually(() => Transactions.prepare(reader.db)),
      // A feed ends with its epoch, and the model of a topic cannot be rolled back.
      ...(plan.changesEpochs ? [] : [new Topics(clients)]),
      new Locks(),
      new Queues(clients),
      bulkWrites,
    ];

    expectEpochChanges(plan.changesEpochs);
    await runUnderFaults(group, clients, workloads, plan, result);
    await group.waitUntilHealthy();
    await cutPower(group.machines);
    await group.waitUntilHealthy();

    for (const workload of workloads) {
      await workload.conclude(reader);
    }

    await compareCopies(reader, clients.slice(0, group.machines.length));
  } catch (error) {
    result.errors.push(error instanceof Error ? (error.stack ?? '') : String(error));
  }

  await group.close();
  writeFileSync(join(folder, 'faults.json'), JSON.stringify(result.faultLog, undefined, 2));
  result.errors.push(...group.machines.flatMap(({ crashes }) => crashes));
  result.histories.push(...workloads.flatMap(({ histories }) => histories));
  result.verdicts = await checkHistories(result.histories, folder, result.epochs);

  return result;
}

/**
 * One client pinned to each member, as the app in its pod would be, and a few that fail over among
 * all members.
 */
async function connectClients(
  group: MachineGroup,
  random: SeededRandom,
): Promise<WorkloadClient[]> {
  const choices = [
    ...group.machines.map((machine) => [machine]),
    ...Array.from({ length: roamingClients }, () => random.shuffle(group.machines)),
  ];

  return Promise.all(
    choices.map(async (machines, number) => ({
      number,
      random: new SeededRandom(random.integer(0, 2 ** 30)),
      db: await group.connect(machines),
    })),
  );
}

/** Ends early if anything throws, but only once every fault has been undone. */
async function runUnderFaults(
  group: MachineGroup,
  clients: readonly WorkloadClient[],
  workloads: readonly FaultWorkload[],
  { seed, durationMs, changesEpochs }: RoundPlan,
  { faultLog, epochs, protocols }: RoundResult,
): Promise<void> {
  const failure = new AbortController();
  const stopLoad = new AbortController();
  const timeUp = new AbortController();
  // Not `AbortSignal.timeout`: inside `any`, Node may collect that before it fires.
  const timer = setTimeout(() => timeUp.abort(), durationMs);
  const end = AbortSignal.any([failure.signal, timeUp.signal]);
  const guarded = (work: Promise<void>): Promise<void> =>
    work.catch((error) => failure.abort(error));
  const repeat = async (step: () => Promise<void>): Promise<void> => {
    while (!stopLoad.signal.aborted) {
      await step();
    }
  };

  const load = clients.flatMap((client) =>
    workloads.map((workload) =>
      repeat(async () => {
        await workload.act(client);
        // Bursts make calls overlap, and rests leave the sidecars some CPU.
        await sleep(client.random.happens(0.6) ? 0 : client.random.delay(400));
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
  const nemesis = { group, end, faultLog, epochs, quietPeriod: new QuietPeriod() };
  const work = Promise.all([...load, watch].map(guarded));

  await Promise.all(
    (changesEpochs ? tracksWithEpochs : tracks).map((track, index) =>
      guarded(runTrack(nemesis, track, seed * tracks.length + index)),
    ),
  );
  clearTimeout(timer);
  stopLoad.abort();
  await work;
  failure.signal.throwIfAborted();
}

/** The checker has seen one member's copy. All the others must be the same. */
async function compareCopies(
  { db }: WorkloadClient,
  pinnedClients: readonly WorkloadClient[],
): Promise<void> {
  const { snapshot } = await db.getItems(['any']);
  const digests = await Promise.all(
    pinnedClients.map(async (pinned) => {
      const hash = createHash('sha256');

      for await (const { key, value, version } of pinned.db.scan({ snapshot })) {
        hash.update(key).update(value).update(version);
      }

      return hash.digest('hex');
    }),
  );

  if (new Set(digests).size > 1) {
    throw new Error(`The members hold different data: ${digests.join()}`);
  }
}
