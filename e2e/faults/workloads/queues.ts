import { deepStrictEqual } from 'node:assert';
import { setTimeout as sleep } from 'node:timers/promises';
import { QuorateError, type Running, type Task } from '../../../client/index.ts';
import { eventually } from '../../../platform/testing/setup.ts';
import { History, now } from '../history.ts';
import { type FaultWorkload, outcomeOf, randomTimeout, type WorkloadClient } from './workload.ts';

/** An operation on a task, as `checker/task.go` reads it. */
interface Action {
  readonly kind: 'enqueue' | 'start' | 'finish' | 'read';
  readonly fence?: number;
  readonly count?: number;
}

const queue = 'tasks';
/** Short enough that many faults last longer than the lease. */
const leaseMs = 2000;

/**
 * Every client enqueues tasks, and runs a worker that it replaces now and then. Handlers throw,
 * stall or finish. Each task has a counter, which its finish increments.
 */
export class Queues implements FaultWorkload {
  readonly histories: History<Action>[] = [];

  readonly #workers = new Map<WorkloadClient, Running>();
  readonly #finishes = new Set<Promise<void>>();

  constructor(clients: readonly WorkloadClient[]) {
    for (const client of clients) {
      this.#startWorker(client);
    }
  }

  async act(client: WorkloadClient): Promise<void> {
    const { random } = client;

    if (random.happens(0.02)) {
      await this.#workers.get(client)?.close({ timeoutMs: random.pick([0, 500]) });
      this.#startWorker(client);
    } else if (random.happens(0.2)) {
      await this.#enqueue(client);
    }
  }

  async conclude({ db, number }: WorkloadClient): Promise<void> {
    const counts = new Map<string, number>();

    await eventually(async () =>
      deepStrictEqual(await db.queue(queue).counts(), {
        ready: 0,
        delayed: 0,
        claimed: 0,
        dead: 0,
      }),
    );
    await Promise.all([...this.#workers.values()].map((worker) => worker.close()));
    await Promise.all(this.#finishes);

    const began = now();

    for await (const { key, value } of db.scan({ prefix: 'task-' })) {
      counts.set(String(key), Number(value));
    }

    for (const history of this.histories) {
      history.record(number, began, { kind: 'read', count: counts.get(history.name) ?? 0 });
    }
  }

  async #enqueue(client: WorkloadClient): Promise<void> {
    const index = this.histories.length;
    const history = new History<Action>(`task-${index}`, 'task');
    const options = { ...randomTimeout(client), maxAttempts: 1000, backoffMs: 0 };
    const delayMs = client.random.pick([0, 0, 100]);
    const began = now();

    this.histories.push(history);

    const { kind } = await outcomeOf(client.db.enqueue(queue, `${index}`, { ...options, delayMs }));

    if (kind !== 'refused') {
      history.record(client.number, began, { kind: 'enqueue' }, kind === 'done' ? now() : null);
    }
  }

  #startWorker(client: WorkloadClient): void {
    const options = { concurrency: 2, ttlMs: leaseMs, onError: () => {} };

    this.#workers.set(
      client,
      client.db.work(queue, (task) => this.#handle(client, task), options),
    );
  }

  async #handle({ number, random }: WorkloadClient, task: Task): Promise<void> {
    const history = this.histories[Number(task.data)] as History<Action>;
    const { fence, attempts } = task;

    // The claim was made at some unknown time before now.
    history.record(number, 0, { kind: 'start', fence, count: attempts });

    if (random.happens(0.15)) {
      throw new Error('The handler failed');
    }

    await sleep(random.happens(0.03) ? random.delay(2 * leaseMs) : 0);

    const began = now();
    const finished = task.finish((tx) => tx.add(history.name, 1));
    const recorded = finished.then(
      () => history.record(number, began, { kind: 'finish', fence }),
      (error) => {
        if (error instanceof QuorateError && error.code === 'OUTCOME_UNKNOWN') {
          history.record(number, began, { kind: 'finish', fence }, null);
        }
      },
    );

    this.#finishes.add(recorded);
    await finished;
  }
}
