import type { Database } from '../../../client/index.ts';
import { type History, now, Series } from '../history.ts';
import { isRead, planSteps, type TransactionStep, takeSteps, wholeOf } from './steps.ts';
import { type FaultWorkload, outcomeOf, randomTimeout, type WorkloadClient } from './workload.ts';

const procedure = 'steps';

/** Transactions of several keys and ranges, run by the app or as a procedure. */
export class Transactions implements FaultWorkload {
  readonly #series = new Series<readonly TransactionStep[]>('keys', 'keys');
  readonly histories: readonly History<readonly TransactionStep[]>[] = this.#series.histories;

  static async prepare(db: Database): Promise<Transactions> {
    await db.admin.registerProcedure(procedure, String(takeSteps));

    return new Transactions();
  }

  act(client: WorkloadClient): Promise<void> {
    const history = this.#series.current();
    const steps = planSteps(history.name, client.random);

    return (client.random.happens(0.5) ? transact : call)(client, history, steps);
  }

  async conclude({ db, number }: WorkloadClient): Promise<void> {
    for (const history of this.histories) {
      const began = now();

      history.record(
        number,
        began,
        await db.transaction((tx) => takeSteps(tx, [wholeOf(history.name)])),
      );
    }
  }
}

async function transact(
  client: WorkloadClient,
  history: History<readonly TransactionStep[]>,
  steps: readonly TransactionStep[],
): Promise<void> {
  const attempts: TransactionStep[][] = [];
  const began = now();
  const outcome = await outcomeOf(
    client.db.transaction(async (tx) => {
      attempts.push(await takeSteps(tx, steps));
    }, randomTimeout(client)),
  );
  const last = attempts.at(-1);

  if (last !== undefined && (outcome.kind === 'done' || outcome.kind === 'unknown')) {
    history.record(client.number, began, last, outcome.kind === 'done' ? now() : null);
    attempts.pop();
  }

  // An aborted attempt may have read a stale state, but it must be a state that once existed.
  const [lost = []] = attempts;
  const firstWrite = lost.findIndex((step) => !isRead(step));
  const reads = firstWrite === -1 ? lost : lost.slice(0, firstWrite);

  if (reads.length > 1 && !history.isFull) {
    history.record(client.number, 0, reads);
  }
}

async function call(
  client: WorkloadClient,
  history: History<readonly TransactionStep[]>,
  steps: readonly TransactionStep[],
): Promise<void> {
  const options = { ...randomTimeout(client), readOnly: steps.every(isRead) };
  const began = now();
  const outcome = await outcomeOf(client.db.call<TransactionStep[]>(procedure, steps, options));

  if (outcome.kind === 'done') {
    history.record(client.number, began, outcome.value);
  } else if (outcome.kind === 'unknown') {
    history.record(client.number, began, steps, null);
  }
}
