/** The transactions of one phase, and the record of what their apps were told. */

import { deepStrictEqual } from 'node:assert';
import { setTimeout as sleep } from 'node:timers/promises';
import type { CallOptions, Database, Running, Task, Transaction } from '../../../client/index.ts';
import { eventually } from '../../../platform/testing/setup.ts';
import { now } from '../history.ts';
import type { App } from './apps.ts';
import { outcomeOfError } from './outcome.ts';
import {
  accounts,
  hasMarker,
  hasMessage,
  markerOf,
  type Outcome,
  queue,
  type TrackedTransaction,
  type TransactionKind,
  topic,
} from './records.ts';

export const ttlMs = 500;

const leaseMs = 2000;
const spareKeyCount = 400;
const numbersPerPhase = 10_000;

const kinds: readonly TransactionKind[] = [
  'transfer',
  'add',
  'payment',
  'delete',
  'session',
  'expiry',
  'enqueue',
];

export class Workload {
  readonly transactions: TrackedTransaction[] = [];

  readonly #phase: number;
  /** Keys that exist at every site from the start of the phase, to be deleted or expired. */
  readonly #spareKeys: string[];
  /** Payments that are yet to be repeated, with the app that first sent each. */
  readonly #payments = new Map<TrackedTransaction, App>();
  readonly #finishes: Promise<void>[] = [];
  #isDraining = false;

  constructor(phase: number) {
    this.#phase = phase;
    this.#spareKeys = Array.from({ length: spareKeyCount }, (_, index) => `old/${phase}/${index}`);
  }

  get firstMarker(): string {
    return markerOf({ number: this.#phase * numbersPerPhase });
  }

  /** Writes in small commits, each of which fits in a small journal. */
  async prepare(db: Database): Promise<void> {
    for (let start = 0; start < spareKeyCount; start += 50) {
      const writes = this.#spareKeys.slice(start, start + 50).map((put) => ({ put, value: '1' }));

      await eventually(() => db.commit(writes));
    }
  }

  /** Runs one new transaction, or repeats a payment that an app of other sites has sent. */
  async act(app: App): Promise<void> {
    const isElsewhere = ([, first]: [unknown, App]): boolean => first.sites[0] !== app.sites[0];
    const [payment] = [...this.#payments].find(isElsewhere) ?? [];

    if (payment !== undefined) {
      this.#payments.delete(payment);

      return this.#send(app, payment);
    }

    const kind = app.random.pick(kinds);
    const needsKey = kind === 'delete' || kind === 'expiry';
    const key = needsKey ? this.#spareKeys.pop() : undefined;

    if (needsKey && key === undefined) {
      return;
    }

    const transaction = this.#track({ kind, ...(key !== undefined && { key }) });

    await this.#send(app, transaction);

    if (kind === 'payment') {
      this.#payments.set(transaction, app);
    }

    if (key !== undefined && transaction.calls[0]?.outcome === 'refused') {
      this.#spareKeys.unshift(key);
    }
  }

  /** Runs a worker for a few seconds. */
  async work(app: App): Promise<void> {
    const worker = this.#startWorker(app);

    await sleep(app.random.logUniform(1000, 4000));
    await worker.close({ timeoutMs: 500 });
  }

  /** Finishes every task that is left, so that one whose finish was undone is seen to run again. */
  async drain(app: App): Promise<void> {
    this.#isDraining = true;

    const worker = this.#startWorker(app);
    const empty = { ready: 0, delayed: 0, claimed: 0, dead: 0 };

    await eventually(async () => deepStrictEqual(await app.db.queue(queue).counts(), empty));
    await worker.close();
    await Promise.all(this.#finishes);
  }

  #startWorker(app: App): Running {
    const handle = (task: Task): Promise<void> => {
      const finish = this.#finish(app, task);

      this.#finishes.push(finish);

      return finish;
    };

    // A worker reports each refusal by a site that is not the primary, and each lost lease.
    return app.db.work(queue, handle, { ttlMs: leaseMs, concurrency: 4, onError: () => {} });
  }

  #finish(app: App, task: Task): Promise<void> {
    const transaction = this.#track({
      kind: app.random.pick(['finish', 'bare finish']),
      task: { id: task.id, enqueuedBy: Number(task.data) },
      isAfterMerges: this.#isDraining,
    });

    return record(app, transaction, () => task.finish((tx) => write(tx, transaction)));
  }

  #send(app: App, transaction: TrackedTransaction): Promise<void> {
    const { kind, number, key = '' } = transaction;
    const limit: CallOptions = { timeoutMs: Math.round(app.random.logUniform(300, 3000)) };
    const options = kind === 'payment' ? { ...limit, idempotencyKey: `payment-${number}` } : limit;

    return record(app, transaction, () =>
      kind === 'expiry'
        ? app.db.expire(key, { ...limit, ttlMs })
        : app.db.transaction((tx) => write(tx, transaction), options),
    );
  }

  #track(fields: Omit<TrackedTransaction, 'number' | 'calls'>): TrackedTransaction {
    const number = this.#phase * numbersPerPhase + this.transactions.length;
    const transaction = { ...fields, number, calls: [] };

    this.transactions.push(transaction);

    return transaction;
  }
}

async function record(
  app: App,
  { calls }: TrackedTransaction,
  call: () => Promise<unknown>,
): Promise<void> {
  const began = now();
  const outcome = await call().then((): Outcome => 'acknowledged', outcomeOfError);

  calls.push({ sites: app.sites.map(({ name }) => name), began, ended: now(), outcome });
}

async function write(tx: Transaction, transaction: TrackedTransaction): Promise<void> {
  const { kind, number, key = '' } = transaction;

  if (kind === 'transfer') {
    const [from = '', to = ''] = [0, 1].map((step) => accounts[(number + step) % accounts.length]);
    const [fromBalance, toBalance] = await tx.getMany([from, to]);

    tx.put(from, String(Number(fromBalance ?? 0) - number));
    tx.put(to, String(Number(toBalance ?? 0) + number));
  } else if (kind === 'add' || kind === 'payment') {
    tx.add(kind === 'add' ? 'count' : 'paid', 1);
  } else if (kind === 'delete') {
    tx.delete(key);
  } else if (kind === 'session') {
    tx.put(`session/${number}`, '1');
    tx.expire(`session/${number}`, { ttlMs });
  } else if (kind === 'enqueue') {
    tx.enqueue(queue, String(number), { maxAttempts: 1000, backoffMs: 0 });
  }

  if (hasMarker(transaction)) {
    tx.add(markerOf(transaction), 1);
  }

  if (hasMessage(transaction)) {
    tx.publish(topic, String(number));
  }
}
