import { randomBytes } from 'node:crypto';
import { formatCount, formatFigure, printJson, printLine } from '../../output/print.ts';
import { removeAll } from './data.ts';
import { type Figures, rateOf } from './latency-histogram.ts';
import { descriptions, type WorkloadName } from './names.ts';
import { withClient } from './trial.ts';
import { workloads } from './workloads.ts';

export interface BenchFlags {
  readonly endpoint: string;
  readonly seconds: number;
  readonly warmUp: number;
  readonly json?: boolean;
}

export async function runBench(names: readonly WorkloadName[], flags: BenchFlags): Promise<void> {
  for (const workload of names) {
    const figures = await runOnce(workload, flags);
    const perSecond = Math.round(rateOf(figures));

    if (flags.json) {
      await printJson({ workload, perSecond, ...figures });
    } else {
      printLine(
        `${descriptions[workload]}: ${formatCount(perSecond)}/s, ` +
          `p50 ${formatFigure(figures.p50Ms)} ms, p99 ${formatFigure(figures.p99Ms)} ms`,
      );
    }
  }
}

/** Reports figures only if the data is correct afterwards. The keys are deleted either way. */
function runOnce(workload: WorkloadName, flags: BenchFlags): Promise<Figures> {
  const endpoints = [...new Set(flags.endpoint.split(',').map((endpoint) => endpoint.trim()))];
  const prefix = `quorate-bench/${randomBytes(3).toString('hex')}/`;

  return withClient(endpoints, async (db) => {
    let figures: Figures | undefined;

    try {
      await workloads[workload]({
        endpoints,
        prefix,
        warmUpMs: flags.warmUp * 1000,
        measureMs: flags.seconds * 1000,
        measuring() {},
        measured(result) {
          figures = result;
        },
      });
    } finally {
      await removeAll(db, prefix);
    }

    return figures as Figures;
  });
}
