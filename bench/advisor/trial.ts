import type { ProtocolPair } from '../../operator/advisor/advice.ts';
import { Advisor, defaultTiming, pairOf } from '../../operator/advisor/advisor.ts';
import type { Study, StudyRow } from '../growth/study.ts';
import { type ScenarioRunner, withScenario } from '../replication/runner.ts';
import { choices, heldOut, nameOfCase, type ProtocolKind, withSetup } from './cases.ts';

/**
 * The advisor's clock runs this many times faster than in the operator, which makes its
 * measurements noisier.
 */
const speedUp = 10;
const pollMs = 5000;
const watchedMs = 180_000;

/**
 * Lets the advisor run on workloads that it was not trained on, and then tries every fixed choice.
 */
export function advisorTrial(kind: ProtocolKind): Study {
  return {
    name: `${kind}-advice`,
    description: `The ${kind} protocol that the advisor picks, on workloads kept out of training`,
    async run(settings) {
      const rows: StudyRow[] = [];

      for (const setting of heldOut[kind]) {
        await withSetup(setting, async ({ endpoints }) => {
          for (const scenario of setting.scenarios) {
            const row = await withScenario(endpoints, scenario, async (runner) => {
              const { picked, switches } = await runAdvisor(runner, kind, settings.seconds);
              const rates = (await runner.compare(choices[kind], settings)).map(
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

async function runAdvisor(
  runner: ScenarioRunner,
  kind: ProtocolKind,
  warmUpSeconds: number,
): Promise<{ picked: ProtocolPair; switches: number }> {
  const advisor = new Advisor(defaultTiming);
  const auto = { ordering: kind === 'ordering', replication: kind === 'replication' };
  let picked = choices[kind][0] as ProtocolPair;
  let switches = 0;

  await runner.switchTo(picked);
  await runner.wait(warmUpSeconds);

  for (let nowMs = 0; nowMs < watchedMs; nowMs += pollMs) {
    const statuses = await runner.statuses();

    picked = pairOf(statuses[0] as (typeof statuses)[0]);

    const advice = advisor.review(statuses, picked, auto, nowMs);

    if (advice !== undefined) {
      await runner.switchTo(advice);
      picked = advice;
      switches += 1;
    }

    await runner.wait(pollMs / speedUp / 1000);
  }

  return { picked, switches };
}
