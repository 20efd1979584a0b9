import { setTimeout as sleep } from 'node:timers/promises';
import type { Lease, Lock } from '../../../client/index.ts';
import { type History, now, Series } from '../history.ts';
import { type FaultWorkload, outcomeOf, randomTimeout, type WorkloadClient } from './workload.ts';

/**
 * An operation on a lock, as `checker/lock.go` reads it. `doubt` marks the last moment at which the
 * holder was sure of the lock.
 */
interface Action {
  readonly kind: 'acquire' | 'doubt' | 'write' | 'fenced' | 'read';
  readonly fence?: number;
  readonly count?: number;
}

/** Short enough that many faults last longer than the lease. */
const leaseMs = 2000;

/**
 * Clients acquire a lock and increment a counter under its fence, sometimes after they have lost
 * the lock.
 */
export class Locks implements FaultWorkload {
  readonly #series = new Series<Action>('lock', 'lock');
  readonly histories: readonly History<Action>[] = this.#series.histories;

  readonly #leases = new Map<WorkloadClient, Lease>();

  async act(client: WorkloadClient): Promise<void> {
    const lease = await this.#leaseOf(client);

    if (lease === undefined) {
      return;
    }

    const history = this.#series.current();
    const began = now();
    const outcome = await outcomeOf(
      client.db.lock(history.name, { ...randomTimeout(client), lease }),
    );

    if (outcome.kind !== 'done') {
      return;
    }

    const lock = outcome.value;
    const { fence } = lock;

    history.record(client.number, began, { kind: 'acquire', fence });

    const sureUntil = await whileSure(lock, count(client, history, fence));

    history.record(client.number, sureUntil, { kind: 'doubt', fence }, sureUntil);
    await lock.release();

    if (client.random.happens(0.2)) {
      await count(client, history, fence);
    }
  }

  async conclude({ db, number }: WorkloadClient): Promise<void> {
    for (const history of this.histories) {
      const began = now();

      history.record(number, began, {
        kind: 'read',
        count: Number((await db.get(history.name)) ?? 0),
      });
    }
  }

  async #leaseOf(client: WorkloadClient): Promise<Lease | undefined> {
    if (this.#leases.get(client)?.signal.aborted !== false) {
      const outcome = await outcomeOf(
        client.db.lease({ ...randomTimeout(client), ttlMs: leaseMs }),
      );

      if (outcome.kind !== 'done') {
        return undefined;
      }

      this.#leases.set(client, outcome.value);
    }

    return this.#leases.get(client);
  }
}

async function count(
  client: WorkloadClient,
  history: History<Action>,
  fence: number,
): Promise<void> {
  const options = { ...randomTimeout(client), conditions: [{ fence }] };
  const began = now();
  const outcome = await outcomeOf(client.db.add(history.name, 1, options));

  if (outcome.kind === 'done') {
    history.record(client.number, began, {
      kind: 'write',
      fence,
      count: Number(outcome.value.sum),
    });
  } else if (outcome.kind === 'unknown') {
    history.record(client.number, began, { kind: 'write', fence }, null);
  } else if (outcome.kind === 'unmet') {
    history.record(client.number, began, { kind: 'fenced', fence });
  }
}

/**
 * Returns the latest time, up to the end of `work`, at which the lock's signal had not aborted and
 * was not overdue to abort.
 */
async function whileSure({ signal }: Lock, work: Promise<void>): Promise<number> {
  let sureUntil = now();
  let isWorking = true;

  const ended = work.finally(() => {
    isWorking = false;
  });
  const watch = async (): Promise<void> => {
    for (let time = sureUntil; !signal.aborted; ) {
      const wasWorking = isWorking;

      sureUntil = time;
      time = now();

      // Timers that were due by then run first.
      await sleep(5);

      if (!wasWorking) {
        sureUntil = signal.aborted ? sureUntil : time;

        return;
      }
    }
  };

  await Promise.all([ended, watch()]);

  return sureUntil;
}
