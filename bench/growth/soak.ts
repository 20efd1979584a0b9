import { setTimeout as sleep } from 'node:timers/promises';
import { checkPuts, fill } from '../../cli/commands/bench/data.ts';
import { rateOf } from '../../cli/commands/bench/latency-histogram.ts';
import { pidsOf } from '../systems/quorate.ts';
import { UsageMeter } from '../usage.ts';
import {
  highest,
  inMegabytes,
  prefix,
  SteadyLoad,
  type Study,
  type StudyRow,
  withGroup,
} from './study.ts';

const keyCount = 1_000_000;
const minutes = 10;

export const soak: Study = {
  name: 'soak',
  description: 'Ten minutes of random puts to 1,000,000 keys, then a minute of rest',
  run: ({ scale }) =>
    withGroup(async ({ members, endpoints }, db) => {
      const count = Math.ceil(keyCount * scale);
      const rows: StudyRow[] = [];

      await fill(db, prefix, [0, count]);

      const load = SteadyLoad.ofPuts(db, count);
      const firstView = await highest(members, 'quorate_view');

      for (let minute = 1; minute <= minutes; minute += 1) {
        const figures = await load.measure(members, sleep(60_000 * scale));

        rows.push({
          Minute: minute,
          'Puts/s': rateOf(figures),
          'p99, ms': figures.p99Ms,
          'Memory, MB': inMegabytes(figures.anonymousBytes),
          'Log, MB': inMegabytes(await highest(members, 'quorate_log_bytes')),
          Suspicions: await highest(members, 'quorate_suspicions_total'),
          Elections: (await highest(members, 'quorate_view')) - firstView,
        });
      }

      await load.stop();
      await sleep(60_000 * scale);

      const { anonymousBytes } = new UsageMeter(pidsOf(members)).stop();

      await checkPuts({ endpoints, prefix }, count);

      return [...rows, { Minute: 'at rest', 'Memory, MB': inMegabytes(anonymousBytes) }];
    }),
};
