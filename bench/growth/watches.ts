import { setTimeout as sleep } from 'node:timers/promises';
import { keyAt, valueAt } from '../../cli/commands/bench/data.ts';
import { pidsOf } from '../systems/quorate.ts';
import { UsageMeter } from '../usage.ts';
import { inMegabytes, prefix, type Study, type StudyRow, withGroup } from './study.ts';

const counts = [0, 1000, 10_000];
const openedAtOnce = 250;

export const watches: Study = {
  name: 'watches',
  description: 'Puts, one at a time, that no open watch matches, and then one watch more',
  run: ({ scale, seconds, warmUpSeconds }) =>
    withGroup(async ({ members }, db) => {
      const rows: StudyRow[] = [];
      const watch = (index: number): Promise<void> => db.watch({ prefix: `user/${index}/` }).ready;
      let open = 0;

      const putFor = async (duration: number): Promise<number> => {
        const endMs = performance.now() + duration * 1000;
        let puts = 0;

        for (; performance.now() < endMs; puts += 1) {
          await db.put(keyAt(prefix, puts), valueAt(puts));
        }

        return puts;
      };

      await putFor(warmUpSeconds);

      for (const count of counts.map((each) => Math.ceil(each * scale))) {
        while (open < count) {
          const length = Math.min(openedAtOnce, count - open);

          await Promise.all(Array.from({ length }, () => watch(open++)));
        }

        await sleep(warmUpSeconds * 100);

        const meter = new UsageMeter(pidsOf(members));
        const puts = await putFor(seconds);
        const { cpuSeconds, anonymousBytes } = meter.stop();
        const askedAtMs = performance.now();
        const extra = db.watch({ prefix: 'extra/' });
        const answer = await extra.ready.then(
          () => 'opened',
          (error) => error.code,
        );

        extra.close();
        rows.push({
          Watches: count,
          'CPU per put, µs': (1e6 * cpuSeconds) / puts,
          'Memory, MB': inMegabytes(anonymousBytes),
          'One more': answer,
          'After, ms': performance.now() - askedAtMs,
        });
      }

      return rows;
    }),
};
