import { setTimeout as sleep } from 'node:timers/promises';
import { checkPuts } from '../../cli/commands/bench/data.ts';
import type { LocalSite } from '../../cli/local/local-sites.ts';
import { connect, type Database } from '../../client/index.ts';
import { type Comparison, comparisons } from '../comparisons.ts';
import { prefix, type Study, type StudyRow } from '../growth/study.ts';
import { runComparison } from '../results.ts';
import { leaderLast } from '../systems/quorate.ts';
import type { Timing } from '../systems/system.ts';
import { cpuSecondsOf } from '../usage.ts';
import { withDistantSites } from './distant-sites.ts';
import { LagProbe } from './lag-probe.ts';
import { PacedPuts } from './paced-puts.ts';

const roundTripMs = 50;
const catchUpTimeoutMs = 120_000;

/** Both sites share this machine's cores. A standby of one member leaves more for the primary. */
const standbySizes = [3, 1];

export const standby: Study = {
  name: 'standby',
  description: `A standby ${roundTripMs} ms of round trip away, at half of the peak rate of puts`,
  async run({ repeats, warmUpSeconds, seconds }) {
    const timing = { warmUpSeconds, seconds };
    const peak = await measurePeak(repeats, timing);
    const rows: StudyRow[] = [];

    for (const members of standbySizes) {
      for (let repeat = 0; repeat < repeats; repeat += 1) {
        const figures = await withDistantSites(members, roundTripMs, (primary, follower) =>
          follow([primary, follower], peak / 2, timing),
        );

        rows.push({ Members: members, 'Peak/s': peak, 'Offered/s': peak / 2, ...figures });
      }
    }

    return rows;
  },
};

/** The throughput of the comparison `puts`: an unlinked group that has the machine to itself. */
async function measurePeak(repeats: number, timing: Timing): Promise<number> {
  const puts = comparisons.find(({ name }) => name === 'puts') as Comparison;
  const alone = { ...puts, systems: puts.systems.slice(0, 1) };
  const { standings } = await runComparison(alone, repeats, timing);

  return standings[0]?.median.perSecond ?? Number.NaN;
}

async function follow(
  sites: [LocalSite, LocalSite],
  perSecond: number,
  timing: Timing,
): Promise<StudyRow> {
  const [writer, prober, reader] = await Promise.all([
    open(sites[0]),
    open(sites[0]),
    open(sites[1]),
  ]);
  const load = new PacedPuts(writer, perSecond);

  try {
    await Promise.race([sleep(timing.warmUpSeconds * 1000), load.finished]);

    const [lagsMs, rates] = await Promise.all([
      new LagProbe(prober, reader).run(timing.seconds * 1000),
      measureRates(load, sites, timing.seconds),
    ]);

    await drain(prober, reader);
    await checkPuts({ endpoints: sites[1].group.endpoints, prefix }, load.acknowledged);

    return {
      'Puts/s': rates.puts,
      'Median lag, ms': lagsMs[lagsMs.length >> 1] ?? Number.NaN,
      'Most lag, ms': lagsMs.at(-1) ?? Number.NaN,
      'Cores, primary': rates.cores[0] ?? Number.NaN,
      'Cores, standby': rates.cores[1] ?? Number.NaN,
    };
  } finally {
    await Promise.all([writer, prober, reader].map((db) => db.close()));
  }
}

async function open({ group }: LocalSite): Promise<Database> {
  return connect({ endpoints: await leaderLast(group), timeoutMs: catchUpTimeoutMs });
}

/**
 * Measures the put rate and CPU use, and then stops the load. A site's cores include its relay's.
 */
async function measureRates(
  load: PacedPuts,
  sites: readonly LocalSite[],
  seconds: number,
): Promise<{ puts: number; cores: number[] }> {
  const counts = (): number[] => [
    load.acknowledged,
    ...sites.map(({ processes }) =>
      processes.reduce((sum, { pid }) => sum + cpuSecondsOf(pid ?? 0), 0),
    ),
  ];
  const before = counts();
  const begunAt = performance.now();

  await Promise.race([sleep(seconds * 1000), load.finished]);

  const elapsedSeconds = (performance.now() - begunAt) / 1000;
  const [puts = 0, ...cores] = counts().map(
    (count, index) => (count - (before[index] ?? 0)) / elapsedSeconds,
  );

  await load.stop();

  return { puts, cores };
}

/**
 * Waits for the standby to catch up. Commits arrive in order, so it is enough to wait for one last
 * put.
 */
async function drain(primary: Database, follower: Database): Promise<void> {
  const deadline = performance.now() + catchUpTimeoutMs;

  await primary.put('end', '');

  while ((await follower.get('end')) === undefined) {
    if (performance.now() > deadline) {
      throw new Error('The standby does not catch up');
    }

    await sleep(roundTripMs);
  }
}
