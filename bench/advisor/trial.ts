import type { Pair } from '../../operator/advisor/advice.ts';
import { Advisor, defaultPace, pairOf } from '../../operator/advisor/advisor.ts';
import type { Row, Study } from '../growth/study.ts';
import { type Rig, withScenario } from '../replication/rig.ts';
import { choices, heldOut, type Kind, nameOfCase, withSetting } from './cases.ts';

/** The advisor's time runs this much faster than the operator's, which makes its figures noisier. */
const haste = 10;
const pollMs = 5000;
const watchedMs = 180_000;

/** Lets the advisor run on workloads that it was not trained on, and then tries every fixed choice. */
export function advisorTrial(kind: Kind): Study {
  return {
    name: `${kind}-advice`,
    description: `The ${kind} protocol that the advisor picks, on workloads kept out of training`,
    async run(settings) {
      const rows: Row[] = [];

      for (const setting of heldOut[kind]) {
        await withSetting(setting, async ({ endpoints }) => {
          for (const scenario of setting.scenarios) {
            const row = await withScenario(endpoints, scenario, async (rig) => {
              const { picked, switches } = await letAdvise(rig, kind, settings.seconds);
              const rates = (await rig.compare(choices[kind], settings)).map(
                ({ perSecond }) => perSecond,
              );
              const names = choices[kind].map((pair) => pair[kind]);
              const best = Math.max(...rates);

              return {
                Picked: picked[kind],
                Switches: switches,
                Best: names[rates.indexOf(best)] ?? '',
                'Picked/best': (rates[names.indexOf(picked[kind])] ?? 0) / best,
                'Default/best': (rates[0] ?? 0) / best,
              };
            });

            rows.push({ Workload: nameOfCase(setting, scenario), ...row });
          }
        });
      }

      return rows;
    },
  };
}

async function letAdvise(
  rig: Rig,
  kind: Kind,
  warmUpSeconds: number,
): Promise<{ picked: Pair; switches: number }> {
  const advisor = new Advisor(defaultPace);
  const freedom = { ordering: kind === 'ordering', replication: kind === 'replication' };
  let picked = choices[kind][0] as Pair;
  let switches = 0;

  await rig.switchTo(picked);
  await rig.wait(warmUpSeconds);

  for (let nowMs = 0; nowMs < watchedMs; nowMs += pollMs) {
    const statuses = await rig.statuses();

    picked = pairOf(statuses[0] as (typeof statuses)[0]);

    const advice = advisor.review(statuses, picked, freedom, nowMs);

    if (advice !== undefined) {
      await rig.switchTo(advice);
      picked = advice;
      switches += 1;
    }

    await rig.wait(pollMs / haste / 1000);
  }

  return { picked, switches };
}
