/** One phase: load under faults and operations, and then healing until the sites have settled. */

import { setTimeout as sleep } from 'node:timers/promises';
import { defined } from '../../../sidecar/base/assert.ts';
import { SeededRandom } from '../../../sidecar/simulation/seeded-random.ts';
import { type App, connectApp, connectApps } from './apps.ts';
import { repeatsIn } from './audit/messages.ts';
import type { Disturbance, SitesContext } from './context.ts';
import { linkFaults, processFaults } from './faults.ts';
import { readMembers } from './member-data.ts';
import { promotions, recover } from './operations.ts';
import type { SitesPlan } from './plan.ts';
import type { PhaseRecord } from './records.ts';
import { watchReplication } from './replication-watch.ts';
import { Runbook } from './runbook.ts';
import { findPrimary, waitForExpiries, waitUntilReplicated } from './settling.ts';
import { ttlMs, type Workload } from './workload.ts';

/** The disturbances of a track come one at a time. Those of different tracks overlap. */
interface Track {
  readonly disturbances: readonly Disturbance[];
  readonly maxGapMs: number;
}

const tracks: readonly Track[] = [
  { disturbances: linkFaults, maxGapMs: 6000 },
  { disturbances: processFaults, maxGapMs: 10_000 },
  { disturbances: promotions, maxGapMs: 5000 },
  { disturbances: [recover], maxGapMs: 30_000 },
];

const meanRestMs = 120;
/** The load outlasts the faults, so that it also meets the catch-up after the last of them. */
const aftermathMs = 3000;

/** Call while the sites are settled. */
export async function runPhase(
  context: SitesContext,
  { phases, phaseMs }: SitesPlan,
  index: number,
  workload: Workload,
): Promise<PhaseRecord> {
  const { sites } = context;
  const runbook = new Runbook(withOwnRandom(context), defined(phases[index], 'it is planned'));

  await workload.prepare((await findPrimary(sites)).db);

  const members = await readMembers(sites);
  const before = defined(members[0], 'there is a member');

  await runbook.prepare();
  await runUnderFaults(context, workload, runbook, phaseMs);
  await runbook.finish();
  await waitUntilReplicated(sites);

  const primary = await findPrimary(sites);
  const app = await connectApp([primary], withOwnRandom(context).random);

  await Promise.all([workload.drain(app), waitForExpiries(primary, ttlMs)]).finally(() =>
    app.db.close({ timeoutMs: 5000 }),
  );

  return {
    before,
    earlierRepeats: Object.fromEntries(
      members.map(({ name, messages }) => [name, repeatsIn(messages)]),
    ),
    transactions: workload.transactions,
    operations: context.facts,
    after: await readMembers(sites),
  };
}

/** Ends early if anything throws, but only once every track has ended. */
async function runUnderFaults(
  context: SitesContext,
  workload: Workload,
  runbook: Runbook,
  durationMs: number,
): Promise<void> {
  const apps = await connectApps(context.sites, context.random);
  const endMs = performance.now() + durationMs;
  const failure = new AbortController();
  let isLoadOver = false;

  const guarded = (work: Promise<void>): Promise<void> =>
    work.catch((error) => failure.abort(error));
  const repeat = async (app: App, step: () => Promise<void>): Promise<void> => {
    while (!isLoadOver) {
      if (!app.sites.some(({ keepsAppsAway }) => keepsAppsAway)) {
        await step();
      }

      await sleep(app.random.delay(meanRestMs));
    }
  };
  const runTrack = async (own: SitesContext, { disturbances, maxGapMs }: Track): Promise<void> => {
    while (true) {
      for (const disturb of own.random.shuffle(disturbances)) {
        const gapMs = own.random.logUniform(maxGapMs / 8, maxGapMs);

        if (performance.now() + gapMs > endMs || failure.signal.aborted) {
          return;
        }

        await sleep(gapMs);
        await disturb(own);
      }
    }
  };

  const watch = async (): Promise<void> => {
    const { sites, facts } = context;

    facts.replicatedMarkers = await watchReplication(sites, workload.firstMarker, () => isLoadOver);
  };

  const load = [
    ...(runbook.replacesOneSite ? [watch()] : []),
    ...apps.map((app) => repeat(app, () => workload.act(app))),
    ...apps
      .filter((_, index) => index % 2 === 0)
      .map((app) => repeat(app, () => workload.work(app))),
  ].map(guarded);
  const disturbances = [
    ...tracks.map((track) => runTrack(withOwnRandom(context), track)),
    sleep(context.random.integer(0.1 * durationMs, 0.7 * durationMs)).then(() => runbook.strike()),
    sleep(durationMs),
  ];

  await Promise.all(disturbances.map(guarded));
  await sleep(aftermathMs);
  isLoadOver = true;
  await Promise.all(load);
  await Promise.all(apps.map(({ db }) => db.close({ timeoutMs: 1000 })));
  failure.signal.throwIfAborted();
}

/** So that the choices of one track do not depend on the timing of another. */
function withOwnRandom(context: SitesContext): SitesContext {
  return { ...context, random: new SeededRandom(context.random.integer(0, 2 ** 30)) };
}
