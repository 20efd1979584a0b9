/** What clients did and were told, in the form that the checker reads. */

export type Model = 'keys' | 'topic' | 'lock' | 'task';

/** A backup, or a change of epoch, as `checker/epochs.go` reads it. */
export type EpochEvent = HistoryOperation<{ readonly kind: 'backup' | 'restore' | 'recovery' }>;

export interface HistoryOperation<Action> {
  readonly client: number;
  readonly call: number;
  /** Null if the outcome is unknown. */
  readonly return: number | null;
  readonly action: Action;
}

/** The checker's search grows exponentially with the operations whose start or end is unbounded. */
const maxUnbounded = 4;
const maxOperations = 300;

/** In microseconds. All clients share this process, and so its clock. */
export function now(): number {
  return Math.round(performance.now() * 1000);
}

/** The history of one object: a register, a few keys, a topic, a lock or a task. */
export class History<Action> {
  readonly name: string;
  readonly model: Model;
  readonly operations: HistoryOperation<Action>[] = [];

  constructor(name: string, model: Model) {
    this.name = name;
    this.model = model;
  }

  /** `call` is zero for a read that may be as stale as it likes. */
  record(client: number, call: number, action: Action, end: number | null = now()): void {
    this.operations.push({ client, call, return: end, action });
  }

  get isFull(): boolean {
    const unbounded = this.operations.filter((each) => each.return === null || each.call === 0);

    return this.operations.length >= maxOperations || unbounded.length >= maxUnbounded;
  }
}

/**
 * A sequence of objects of one kind. All clients work on the latest, until its history is full and
 * a new object is started.
 */
export class Series<Action> {
  readonly histories: History<Action>[] = [];

  readonly #stem: string;
  readonly #model: Model;

  constructor(stem: string, model: Model) {
    this.#stem = stem;
    this.#model = model;
  }

  current(): History<Action> {
    let latest = this.histories.at(-1);

    if (latest === undefined || latest.isFull) {
      latest = new History(`${this.#stem}-${this.histories.length}`, this.#model);
      this.histories.push(latest);
    }

    return latest;
  }
}
