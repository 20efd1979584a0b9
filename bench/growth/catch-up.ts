import { setTimeout as sleep } from 'node:timers/promises';
import { checkPuts, fill } from '../../cli/commands/bench/data.ts';
import { type Figures, rateOf } from '../../cli/commands/bench/latency-histogram.ts';
import { withClient } from '../../cli/commands/bench/trial.ts';
import type { SidecarProcess } from '../../cli/local/sidecar-process.ts';
import type { Database } from '../../client/index.ts';
import { createGroup } from '../built.ts';
import { leaderLast } from '../systems/quorate.ts';
import type { Usage } from '../usage.ts';
import {
  highest,
  inMegabytes,
  prefix,
  SteadyLoad,
  type Study,
  type StudyRow,
  type StudySettings,
} from './study.ts';

/** This many entries make 1 GB, keys included. */
const keyCount = 3_710_000;

export const catchUp: Study = {
  name: 'catch-up',
  description: 'A fourth member catches up on 1 GB, under full load',
  async run(settings) {
    const group = await createGroup('bench', 4, ['--founders', 'member-0,member-1,member-2']);

    try {
      await group.start(undefined, group.members.slice(0, -1));

      const newcomer = group.members.at(-1) as SidecarProcess;
      const endpoints = (await leaderLast(group)).filter((each) => each !== newcomer.endpoint);

      return await withClient(endpoints, (db) => follow(db, group.members, settings));
    } finally {
      await group.destroy();
    }
  },
};

async function follow(
  db: Database,
  members: readonly SidecarProcess[],
  { scale, warmUpSeconds, seconds }: StudySettings,
): Promise<StudyRow[]> {
  const count = Math.ceil(keyCount * scale);
  const founders = members.slice(0, -1);
  const newcomer = members.at(-1) as SidecarProcess;

  await fill(db, prefix, [0, count]);

  const load = SteadyLoad.ofPuts(db, count);
  const firstView = await highest(founders, 'quorate_view');

  const describe = async (phase: string, figures: Figures & Usage): Promise<StudyRow> => ({
    Phase: phase,
    Seconds: figures.seconds,
    'Puts/s': rateOf(figures),
    'p99, ms': figures.p99Ms,
    'Memory, MB': inMegabytes(figures.anonymousBytes),
    Elections: (await highest(founders, 'quorate_view')) - firstView,
  });

  await load.measure(founders, sleep(warmUpSeconds * 1000));

  const before = await describe('before', await load.measure(founders, sleep(seconds * 1000)));

  newcomer.start();

  const during = await describe('catching up', await load.measure(members, isCurrent(newcomer)));
  const after = await describe('after', await load.measure(members, sleep(seconds * 1000)));

  await load.stop();
  await checkPuts({ endpoints: [newcomer.endpoint], prefix }, count);

  return [before, during, after];
}

/**
 * Waits until the member has caught up: it answers a strong read only once it has applied every
 * earlier commit.
 */
async function isCurrent(member: SidecarProcess): Promise<void> {
  await member.waitUntilReady();
  await withClient([member.endpoint], (db) => db.get(prefix, { timeoutMs: 600_000 }));
}
