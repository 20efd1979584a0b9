import { type History, now, Series } from '../history.ts';
import type { Step } from './steps.ts';
import { type Client, outcomeOf, patience, uniqueValue, type Workload } from './workload.ts';

/** Reads, writes and compare-and-set of one key. */
export class Registers implements Workload {
  readonly #series = new Series<readonly Step[]>('register', 'keys');
  readonly histories: readonly History<readonly Step[]>[] = this.#series.histories;

  readonly #consistency: 'strong' | 'local';
  #lastWritten = '';

  /** Reads are recorded as strong ones, whatever they are. */
  constructor(consistency: 'strong' | 'local') {
    this.#consistency = consistency;
  }

  act(client: Client): Promise<void> {
    const history = this.#series.current();

    return client.chance.happens(0.5) ? this.#read(client, history) : this.#write(client, history);
  }

  async conclude({ db, number }: Client): Promise<void> {
    for (const history of this.histories) {
      const began = now();

      history.record(number, began, [readOf(history.name, await db.get(history.name))]);
    }
  }

  async #read(client: Client, history: History<readonly Step[]>): Promise<void> {
    const options = { ...patience(client), consistency: this.#consistency };
    const began = now();
    const outcome = await outcomeOf(client.db.get(history.name, options));

    if (outcome.kind === 'done') {
      history.record(client.number, began, [readOf(history.name, outcome.value)]);
    }
  }

  async #write(client: Client, history: History<readonly Step[]>): Promise<void> {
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
  }
}

function readOf(key: string, value: Buffer | string | undefined): Step {
  return { kind: 'get', key, seen: String(value ?? '') };
}
