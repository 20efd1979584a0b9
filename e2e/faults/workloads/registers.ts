import { type History, now, Series } from '../history.ts';
import type { Step } from './steps.ts';
import { type Client, outcomeOf, patience, uniqueValue, type Workload } from './workload.ts';

/** Reads, writes and compare-and-set of one key. */
export class Registers implements Workload {
  readonly #series = new Series<readonly Step[]>('register', 'keys');
  readonly histories: readonly History<readonly Step[]>[] = this.#series.histories;

  #lastWritten = '';

  async act(client: Client): Promise<void> {
    await (client.chance.happens(0.5) ? this.read(client, 'strong') : this.write(client));
  }

  async conclude({ db, number }: Client): Promise<void> {
    for (const history of this.histories) {
      const began = now();

      history.record(number, began, [readOf(history.name, await db.get(history.name))]);
    }
  }

  /** Is recorded as a strong read, whatever it is. True if it was answered. */
  async read(client: Client, consistency: 'strong' | 'local'): Promise<boolean> {
    const history = this.#series.current();
    const options = { ...patience(client), consistency };
    const began = now();
    const outcome = await outcomeOf(client.db.get(history.name, options));

    if (outcome.kind === 'done') {
      history.record(client.number, began, [readOf(history.name, outcome.value)]);
    }

    return outcome.kind === 'done';
  }

  /** True if it is known to have committed. */
  async write(client: Client): Promise<boolean> {
    const history = this.#series.current();
    const [key, value, expected] = [history.name, uniqueValue(), this.#lastWritten];
    const conditions = expected && client.chance.happens(0.5) ? [{ key, value: expected }] : [];
    const began = now();

    this.#lastWritten = value;

    const { kind } = await outcomeOf(
      client.db.put(key, value, { ...patience(client), conditions }),
    );
    const steps: Step[] = [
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

function readOf(key: string, value: Buffer | string | undefined): Step {
  return { kind: 'get', key, seen: String(value ?? '') };
}
