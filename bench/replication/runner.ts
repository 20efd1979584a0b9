import { randomBytes } from 'node:crypto';
import { setTimeout as sleep } from 'node:timers/promises';
import { LatencyHistogram, rateOf } from '../../cli/commands/bench/latency-histogram.ts';
import { Load } from '../../cli/commands/bench/load.ts';
import type { LocalGroup } from '../../cli/local/local-group.ts';
import { connect, type Database, type Status } from '../../client/index.ts';
import type { ProtocolPair } from '../../operator/advisor/advice.ts';
import { activityBetween, type Features, featuresOf } from '../../operator/advisor/features.ts';
import { createGroup } from '../built.ts';
import { switchTo } from '../ordering/protocols.ts';
import { medianOf } from '../results.ts';
import type { Timing } from '../systems/system.ts';
import type { Scenario } from './scenario.ts';

export interface Measurement {
  readonly perSecond: number;
  readonly operations: number;
  readonly features: Features;
}

/** A scenario that is running, with one app beside each member. */
export class ScenarioRunner {
  readonly #apps: readonly Database[];
  readonly #load: Load;
  readonly #tally: LatencyHistogram;

  constructor(apps: readonly Database[], load: Load, tally: LatencyHistogram) {
    this.#apps = apps;
    this.#load = load;
    this.#tally = tally;
  }

  statuses(): Promise<Status[]> {
    return Promise.all(this.#apps.map((app) => app.status()));
  }

  wait(seconds: number): Promise<void> {
    return this.#load.during(sleep(seconds * 1000));
  }

  /** Switches protocols while the load continues. */
  async switchTo({ ordering, replication }: ProtocolPair): Promise<void> {
    const [db] = this.#apps as [Database];

    await db.admin.switchProtocols({ ordering, replication });
    await switchTo(db, ordering);
  }

  async measure(seconds: number): Promise<Measurement> {
    const before = await this.statuses();

    this.#tally.reset();
    await this.wait(seconds);

    const figures = this.#tally.figures();
    const activity = activityBetween(before, await this.statuses());

    if (activity === undefined) {
      throw new Error('A member restarted');
    }

    return {
      perSecond: rateOf(figures),
      operations: figures.operations,
      features: featuresOf(activity),
    };
  }

  /**
   * Measures the pairs in alternating order, so that drift favours none. Returns the median
   * throughput of each.
   */
  async compare(
    pairs: readonly ProtocolPair[],
    { warmUpSeconds, seconds, repeats }: Timing & { readonly repeats: number },
  ): Promise<Measurement[]> {
    const rounds = pairs.map((): Measurement[] => []);

    // Warm up the JIT compiler.
    await this.wait(2 * seconds);

    for (let repeat = 0; repeat < repeats; repeat += 1) {
      for (const index of repeat % 2 === 0 ? pairs.keys() : [...pairs.keys()].reverse()) {
        await this.switchTo(pairs[index] as ProtocolPair);
        await this.wait(warmUpSeconds);
        rounds[index]?.push(await this.measure(seconds));
      }
    }

    return rounds.map((taken) => ({
      ...(taken.at(-1) as Measurement),
      perSecond: medianOf(taken.map(({ perSecond }) => perSecond)),
    }));
  }
}

/** Throws unless every member's copy keeps the scenario's invariants afterwards. */
export async function withScenario<Result>(
  endpoints: readonly string[],
  scenario: Scenario,
  use: (runner: ScenarioRunner) => Promise<Result>,
): Promise<Result> {
  const apps = await Promise.all(endpoints.map((endpoint) => connect({ endpoints: [endpoint] })));

  try {
    const session = await scenario.open(
      apps[0] as Database,
      `bench/${randomBytes(2).toString('hex')}/`,
    );

    // A few writes with no load let `quickestBatchMs` measure the links' base latency, as it would
    // at some point in any real group.
    for (const app of [...apps, ...apps, ...apps]) {
      await app.put('bench/quiet', '');
    }

    const senders = scenario.hasOneSender ? [await aFollower(apps)] : apps;
    const tally = new LatencyHistogram();
    const operate = (worker: number): Promise<unknown> =>
      session.operate(senders[worker % senders.length] as Database, worker % senders.length);
    const load = new Load(scenario.inFlight * senders.length, operate, tally);
    const result = await use(new ScenarioRunner(apps, load, tally)).finally(() => load.stop());

    for (const app of apps) {
      await session.check?.(app);
    }

    return result;
  } finally {
    await Promise.all(apps.map((app) => app.close()));
  }
}

export async function withLocalGroup<Result>(
  size: number,
  flags: string[],
  use: (group: LocalGroup) => Promise<Result>,
): Promise<Result> {
  const group = await createGroup('bench', size, flags);

  try {
    await group.start();

    return await use(group);
  } finally {
    await group.destroy();
  }
}

async function aFollower(apps: readonly Database[]): Promise<Database> {
  const statuses = await Promise.all(apps.map((app) => app.status()));

  return apps[statuses.findIndex(({ name, leader }) => name !== leader)] as Database;
}
