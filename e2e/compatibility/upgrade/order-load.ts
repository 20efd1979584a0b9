import { expect } from 'vitest';
import type { Database } from '../../../client/index.ts';
import { collect } from '../../../client/testing/setup.ts';
import { eventually } from '../../../platform/testing/setup.ts';

const tally = '(tx, key) => tx.put(key, String(Number(tx.get(key) ?? 0) + 1))';

/** Numbered orders through the client, so that reads, messages, tasks and calls cross versions too. */
export class OrderLoad {
  private readonly db: Database;
  private readonly name: string;
  private readonly writer: Promise<void>;
  private count = 0;
  private failure: unknown;
  private isStopped = false;

  /** `name` is that of its topic and its queue, and begins its keys. */
  constructor(db: Database, name: string) {
    this.db = db;
    this.name = name;
    this.writer = this.write().catch((error: unknown) => {
      this.failure = error;
    });
  }

  /** Waits for an order that was not yet under way. */
  async progress(): Promise<void> {
    const wanted = this.count + 2;

    await eventually(() => expect(this.count >= wanted || this.failure !== undefined).toBe(true));
    expect(this.failure).toBeUndefined();
  }

  /** Stops, and checks that each order took effect once, and in its turn. */
  async verify(): Promise<void> {
    this.isStopped = true;
    await this.writer;
    expect(this.failure).toBeUndefined();

    const { db, name, count } = this;
    const numbers = Array.from({ length: count }, (_, index) => String(index));

    await db.publish(name, 'end');

    const messages = await collect(db.subscribe(name, { from: 'start' }), count + 1);
    const values = await db.getMany(numbers.map((number) => `${name}/${number}`));

    expect(messages.map(({ data }) => String(data))).toEqual([...numbers, 'end']);
    expect(values.map(String)).toEqual(numbers.map(() => '1'));
    expect(await db.queue(name).counts()).toMatchObject({ ready: count });
    expect(String(await db.get(`${name}/tally`))).toBe(String(count));
  }

  private async write(): Promise<void> {
    const { name } = this;

    // The client does not repeat an admin call that went unanswered.
    await eventually(() => this.db.admin.registerProcedure('tally', tally));

    while (!this.isStopped) {
      const number = String(this.count);

      await this.db.transaction(async (tx) => {
        const times = Number((await tx.get(`${name}/${number}`)) ?? 0);

        tx.put(`${name}/${number}`, String(times + 1));
        tx.publish(name, number);
        tx.enqueue(name, number);
      });
      await this.db.call('tally', `${name}/tally`);
      this.count += 1;
    }
  }
}
