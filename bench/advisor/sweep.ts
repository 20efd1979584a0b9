import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Features } from '../../operator/advisor/features.ts';
import { rounded } from '../../operator/advisor/tree.ts';
import type { Study, StudyRow } from '../growth/study.ts';
import { withScenario } from '../replication/runner.ts';
import { choices, nameOfCase, type ProtocolKind, training, withSetup } from './cases.ts';

/** One line of the training data: a workload's features and throughput under one protocol. */
export interface Example extends Features {
  readonly workload: string;
  readonly protocol: string;
  readonly perSecond: number;
}

/** Runs every workload under every protocol of a kind, and writes the training data too. */
export function sweep(kind: ProtocolKind): Study {
  return {
    name: `${kind}-sweep`,
    description: `Operations a second under each ${kind} protocol`,
    async run(settings) {
      const rows: StudyRow[] = [];
      const examples: Example[] = [];

      for (const setting of training[kind]) {
        await withSetup(setting, async ({ endpoints }) => {
          for (const scenario of setting.scenarios) {
            const workload = nameOfCase(setting, scenario);
            const measurements = await withScenario(endpoints, scenario, (runner) =>
              runner.compare(choices[kind], settings),
            );
            const found = measurements.map(({ perSecond, features }, index) => ({
              workload,
              protocol: choices[kind][index]?.[kind] ?? '',
              perSecond: Math.round(perSecond),
              ...features,
            }));

            examples.push(...found);
            rows.push({
              Workload: workload,
              ...Object.fromEntries(found.map(({ protocol, perSecond }) => [protocol, perSecond])),
            });
          }
        });
      }

      writeFileSync(join(settings.out, `${kind}.jsonl`), examples.map(toLine).join(''));

      return rows;
    },
  };
}

function toLine(example: Example): string {
  const shorten = (name: string, value: unknown): unknown =>
    typeof value === 'number' && name !== 'perSecond' ? rounded(value) : value;

  return `${JSON.stringify(example, shorten)}\n`;
}
