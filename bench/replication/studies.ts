/**
 * Measures the effect of single mechanisms. `../advisor/sweep.ts` compares all protocols on all
 * workloads.
 */

import type { LocalGroup } from '../../cli/local/local-group.ts';
import type { Replication } from '../../client/index.ts';
import type { ProtocolPair } from '../../operator/advisor/advice.ts';
import { metricOf, type Study, type StudyRow } from '../growth/study.ts';
import { medianOf } from '../results.ts';
import { bank } from './bank.ts';
import { hashtable } from './hashtable.ts';
import { withLocalGroup, withScenario } from './runner.ts';

export function overSequencer(replication: Replication): ProtocolPair {
  return { ordering: 'sequencer', replication };
}

export const readSets: Study = {
  name: 'read-sets',
  description: 'Bytes between five members, for transactions that read 100 keys and write 2',
  run: ({ warmUpSeconds, seconds }) =>
    withLocalGroup(5, [], (group) => {
      const updates = { size: 100_000, reads: 100, writes: 2, updateShare: 1 };

      return withScenario(
        group.endpoints,
        hashtable({ form: 'interactive', ...updates }),
        async (runner) => {
          const rows: StudyRow[] = [];

          for (const protocol of ['certification', 'leader-certification'] as const) {
            await runner.switchTo(overSequencer(protocol));
            await runner.wait(warmUpSeconds);

            const before = await sentBytes(group);
            const { perSecond, operations } = await runner.measure(seconds);
            const bytes = (await sentBytes(group)) - before;

            rows.push({
              Protocol: protocol,
              'Per second': perSecond,
              'Bytes each': bytes / operations,
            });
          }

          return rows;
        },
      );
    }),
};

export const speculation: Study = {
  name: 'speculation',
  description: 'Transfers under certification, where each member has 10 accounts to itself',
  async run({ warmUpSeconds, seconds, repeats }) {
    const scenario = bank({ form: 'procedure', accounts: 10, isLocal: true });
    const rates = { on: [] as number[], off: [] as number[] };

    for (let repeat = 0; repeat < repeats; repeat += 1) {
      for (const [setting, flags] of [
        ['on', []],
        ['off', ['--speculation-memory=0B']],
      ] as const) {
        await withLocalGroup(3, [...flags], ({ endpoints }) =>
          withScenario(endpoints, scenario, async (runner) => {
            await runner.wait(warmUpSeconds);
            rates[setting].push((await runner.measure(seconds)).perSecond);
          }),
        );
      }
    }

    return Object.entries(rates).map(([setting, taken]) => ({
      Speculation: setting,
      'Per second': medianOf(taken),
      Least: Math.min(...taken),
      Most: Math.max(...taken),
    }));
  },
};

async function sentBytes({ members }: LocalGroup): Promise<number> {
  const counts = await metricOf(members, 'quorate_sent_peer_bytes_total');

  return counts.reduce((sum, count) => sum + count, 0);
}
