import { setTimeout as sleep } from 'node:timers/promises';
import { connect, type Database } from '../../../client/index.ts';
import { type Figures, LatencyHistogram } from './latency-histogram.ts';
import { Load } from './load.ts';

/** One run of one workload, which throws if it finds the data wrong afterwards. */
export interface Trial {
  /** The load goes to the first endpoint. The data is checked at all of them. */
  readonly endpoints: readonly string[];
  /** The workload touches no key outside this prefix. */
  readonly prefix: string;
  /** How long the load runs unmeasured, so that the JIT compiler has warmed up. */
  readonly warmUpMs: number;
  readonly measureMs: number;
  measuring(): void;
  measured(figures: Figures): void;
}

export async function measure(
  trial: Trial,
  inFlight: number,
  operation: () => Promise<unknown>,
): Promise<void> {
  const histogram = new LatencyHistogram();
  const load = new Load(inFlight, operation, histogram);

  await load.during(sleep(trial.warmUpMs));
  trial.measuring();
  histogram.reset();
  await load.during(sleep(trial.measureMs));
  // This waits for what is in flight, so a gap that is still open is measured in full.
  await load.stop();
  trial.measured(histogram.figures());
}

export async function withClient<Result>(
  endpoints: readonly string[],
  use: (db: Database) => Promise<Result>,
): Promise<Result> {
  const db = await connect({ endpoints, wait: false });

  try {
    return await use(db);
  } finally {
    await db.close();
  }
}
