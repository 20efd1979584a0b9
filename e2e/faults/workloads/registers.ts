import { type History, now, Series } from '../history.ts';
import type { TransactionStep } from './steps.ts';
import {
  type FaultWorkload,
  outcomeOf,
  randomTimeout,
  uniqueValue,
  type WorkloadClient,
} from './workload.ts';

/** Reads, writes and compare-and-set of one key. */
export class Registers implements FaultWorkload {
  readonly #series = new Series<readonly TransactionStep[]>('register', 'keys');
  readonly histories: readonly History<readonly TransactionStep[]>[] = this.#series.histories;

  #lastWritten = '';

  async act(client: WorkloadClient): Promise<void> {
    await (client.random.happens(0.5) ? this.read(client, 'strong') : this.write(client));
  }

  async conclude({ db, number }: WorkloadClient): Promise<void> {
    for (const history of this.histories) {
      const began = now();

      history.record(number, began, [readOf(history.name, await db.get(history.name))]);
    }
  }

  /**
   * Reads the register, and records a strong read whatever `consistency` is. Returns true if the
   * read was answered.
   */
  async read(client: WorkloadClient, consistency: 'strong' | 'local'): Promise<boolean> {
    const history = this.#series.current();
    const options = { ...randomTimeout(client), consistency };
    const began = now();
    const outcome = await outcomeOf(client.db.get(history.name, options));

    if (outcome.kind === 'done') {
      history.record(client.number, began, [readOf(history.name, outcome.value)]);
    }

    return outcome.kind === 'done';
  }

  /** True if it is known to have committed. */
  async write(client: WorkloadClient): Promise<boolean> {
    const history = this.#series.current();
    const [key, value, expected] = [history.name, uniqueValue(), this.#lastWritten];
    const conditions = expected && client.random.happens(0.5) ? [{ key, value: expected }] : [];
    const began = now();

    this.#lastWritten = value;

    const { kind } = await outcomeOf(
      client.db.put(key, value, { ...randomTimeout(client), conditions }),
    );
    const steps: TransactionStep[] = [
      ...conditions.map(() => readOf(key, expected)),
      { kind: 'put', key, value },
    ];

    if (kind === 'unmet') {
      history.record(client.number, began, [{ kind: 'differs', key, value: expected }]);
    } else if (kind !== 'refused') {
      history.record(client.number, began, steps, kind === 'done' ? now() : null);
    }

    return kind === 'done';
  }
}

function readOf(key: string, value: Buffer | string | undefined): TransactionStep {
  return { kind: 'get', key, seen: String(value ?? '') };
}
