import { supportedFeatureLevel } from '../base/feature-level.ts';
import { decodeConfiguration } from '../group/configuration.ts';
import { checkState, checkTasks } from './checkers/state.ts';
import { Nemesis } from './faults/nemesis.ts';
import { Upgrader } from './faults/upgrades.ts';
import type { RunPlan } from './plan.ts';
import type { WorkloadContext } from './workload/app.ts';
import { type CallAnswer, commit, isSuccess } from './workload/calls.ts';
import { CheckpointApp } from './workload/checkpoint-app.ts';
import { type Coroutine, spawn, together } from './workload/coroutine.ts';
import { FeedReader } from './workload/feed-reader.ts';
import { LeaseApp } from './workload/lease-app.ts';
import { ProcedureApp } from './workload/procedure-app.ts';
import { Publisher } from './workload/publisher.ts';
import { Requests } from './workload/requests.ts';
import { Switcher } from './workload/switcher.ts';
import { TransactionApp } from './workload/transaction-app.ts';
import { World } from './world.ts';

const overBudgetTailMs = 5000;

/** How often things happened, which shows what the seeds have exercised. */
export type Summary = Record<string, number>;

/** Runs load under faults, heals them, and checks progress. Throws at the first violation. */
export function run(plan: RunPlan, narrate?: (line: string) => void): Summary {
  return runIn(new World({ ...plan, narrate }), plan);
}

export function runIn(world: World, plan: RunPlan): Summary {
  const { random, scheduler } = world;
  const nemesis = new Nemesis(world, plan);
  const requests = new Requests(random, plan.keysPerPrefix);
  const context: WorkloadContext = { world, requests, paceMs: plan.paceMs, isOver: false };
  const entriesByProtocol = countEntries(world);

  while (world.machines.length < plan.founders + plan.learners) {
    world.addMachine();
  }

  const upgrader = plan.upgradeGapMs ? new Upgrader(world, plan.upgradeGapMs) : undefined;

  for (const machine of world.machines) {
    scheduler.after(random.logUniform(1, 500), () => machine.start());
  }

  const checkpointApps = plan.leaseApps > 0 || upgrader ? [new CheckpointApp(context)] : [];
  const writers = [
    ...Array.from({ length: plan.transactionApps }, () => new TransactionApp(context)),
    ...Array.from({ length: plan.procedureApps }, () => new ProcedureApp(context)),
    ...Array.from({ length: plan.leaseApps }, () => new LeaseApp(context)),
    ...checkpointApps,
    new Publisher(context),
    new Switcher(context, plan.protocols, plan.switchGapMs),
  ];
  const areWritersDone = launch(
    world,
    writers.map((app) => app.run()),
  );
  const areReadersDone = launch(world, [
    new FeedReader(context).run(),
    new FeedReader(context).run(),
  ]);

  world.runFor(plan.durationMs);
  upgrader?.finalize();
  nemesis.heal();

  if (plan.exceedsFaultBudget) {
    world.runFor(overBudgetTailMs);
  } else {
    commitThroughEach(world);
    context.isOver = true;
    world.runUntil('every call is answered', areWritersDone);
    world.runUntil('every feed has caught up', areReadersDone);
    world.pollUntil('nothing is left prepared', () => world.transactions.prepared.size === 0);
    world.pollUntil('the feature level has risen', () => isAtTopLevel(world));
    world.pollUntil('the wanted protocol runs', () => runsWantedProtocol(world));
    world.pollUntil('every lease has expired', () => hasNothingToExpire(world));
    checkFullPowerCut(world);
  }

  return {
    ...world.counters,
    ...world.transactions.coordination.counts,
    ...entriesByProtocol,
    ...checkpointApps[0]?.counts,
    racingRollbacks: upgrader?.racingRollbacks ?? 0,
    faults: nemesis.faultCount,
    events: scheduler.eventCount,
    simulatedSeconds: Math.round(scheduler.nowMs / 1000),
  };
}

function countEntries({ prefix }: World): Summary {
  const counts: Summary = {};
  let protocols: string[] = [];

  prefix.extended.listen(({ entry }) => {
    if (entry.kind === 'roster') {
      const configuration = decodeConfiguration(entry.payload, 0);

      protocols = [configuration.arrangement.protocol, configuration.policy.replication];
    }

    for (const protocol of entry.kind === 'roster' ? [] : protocols) {
      counts[`entries under ${protocol}`] = (counts[`entries under ${protocol}`] ?? 0) + 1;
    }
  });

  return counts;
}

function runsWantedProtocol({ leader }: World): boolean {
  const status = leader?.status;

  return status !== undefined && status.ordering === status.wantedOrdering;
}

function isAtTopLevel({ machines }: World): boolean {
  return machines.every(({ status }) => status?.featureLevel === supportedFeatureLevel);
}

function hasNothingToExpire({ leader, transactions }: World): boolean {
  const timers = leader?.parts.replica.machine.core.history.metadata.timers;

  return timers === 0 && !transactions.coordination.hasExpiringKeys;
}

function launch({ scheduler }: World, tasks: readonly Coroutine[]): () => boolean {
  let isDone = false;

  function* all(): Coroutine {
    yield* together(scheduler, tasks);
    isDone = true;
  }

  spawn(scheduler, all());

  return () => isDone;
}

function commitThroughEach(world: World): void {
  for (const machine of world.machines) {
    let last: CallAnswer<unknown> | 'waiting';

    world.pollUntil(`a commit through ${machine.name} succeeds`, () => {
      if (last !== 'waiting' && !isSuccess(last)) {
        const mutations = [{ kind: 'put', key: machine.name, value: Buffer.alloc(0) }] as const;

        last = 'waiting';
        commit(world, machine, world.transactions.begin({ mutations }), (answer) => {
          last = answer;
        });
      }

      return last !== 'waiting' && isSuccess(last);
    });
  }
}

/** Cuts all power. Everything delivered must come back from disk, the same on every member. */
function checkFullPowerCut(world: World): void {
  const haveAllApplied = (position: number): boolean =>
    world.machines.every(({ status }) => status?.state === 'ready' && status.applied >= position);
  const delivered = world.prefix.length;

  world.pollUntil('every member is ready', () => haveAllApplied(delivered));

  for (const machine of world.machines) {
    machine.cutPower('drop');
  }

  world.pollUntil('every member is back', () => haveAllApplied(delivered));

  for (const { running } of world.machines) {
    if (running !== undefined) {
      checkState(running, world.transactions.model);
      checkTasks(running, world.transactions.coordination.unfinished);
    }
  }
}
