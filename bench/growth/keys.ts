import { setTimeout as sleep } from 'node:timers/promises';
import { checkPuts, fill, keyAt, readRandomKey } from '../../cli/commands/bench/data.ts';
import { type Figures, rateOf } from '../../cli/commands/bench/latency-histogram.ts';
import { withClient } from '../../cli/commands/bench/trial.ts';
import type { LocalGroup } from '../../cli/local/local-group.ts';
import type { SidecarProcess } from '../../cli/local/sidecar-process.ts';
import { leaderLast } from '../systems/quorate.ts';
import type { Timing } from '../systems/system.ts';
import type { Usage } from '../usage.ts';
import { inMegabytes, prefix, SteadyLoad, type Study, type StudyRow, withGroup } from './study.ts';

const sizes = [100_000, 1_000_000, 10_000_000];

export const keys: Study = {
  name: 'keys',
  description: 'Random puts and strong reads as the data grows, and a restart after a kill',
  run: (settings) =>
    withGroup(async (group, db) => {
      const rows: StudyRow[] = [];
      let count = 0;

      for (const size of sizes.map((each) => Math.ceil(each * settings.scale))) {
        await fill(db, prefix, [count, size]);
        count = size;

        const reading = new SteadyLoad(() => readRandomKey(db, prefix, size));
        const reads = await measureAndStop(group, reading, settings);
        const puts = await measureAndStop(group, SteadyLoad.ofPuts(db, size), settings);

        rows.push({
          Keys: size,
          'Puts/s': rateOf(puts),
          'p99, ms': puts.p99Ms,
          'Reads/s': rateOf(reads),
          'Memory, MB': inMegabytes(Math.max(puts.anonymousBytes, reads.anonymousBytes)),
          'Mapped, MB': inMegabytes(Math.max(puts.mappedBytes, reads.mappedBytes)),
          'Restart, ms': await timeRestart(group),
        });
      }

      await checkPuts({ endpoints: group.endpoints, prefix }, count);

      return rows;
    }),
};

async function measureAndStop(
  { members }: LocalGroup,
  load: SteadyLoad,
  { warmUpSeconds, seconds }: Timing,
): Promise<Figures & Usage> {
  await load.measure(members, sleep(warmUpSeconds * 1000));

  const figures = await load.measure(members, sleep(seconds * 1000));

  await load.stop();

  return figures;
}

/**
 * The time from restarting a killed follower until it answers a strong read. The load does not go
 * through that follower.
 */
async function timeRestart(group: LocalGroup): Promise<number> {
  const [, endpoint] = await leaderLast(group);
  const member = group.members.find((each) => each.endpoint === endpoint) as SidecarProcess;

  await member.kill();

  const startedAt = performance.now();

  member.start();
  await member.waitUntilReady();
  await withClient([member.endpoint], (db) => db.get(keyAt(prefix, 0)));

  return performance.now() - startedAt;
}
