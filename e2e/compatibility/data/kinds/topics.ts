import { text } from 'node:stream/consumers';
import { expect } from 'vitest';
import type { SubscribeOptions } from '../../../../client/index.ts';
import { collect } from '../../../../client/testing/setup.ts';
import type { Kind } from '../kind.ts';

/** Messages, a subscriber's place among them, and an app's checkpoint. */
export const topics: Kind<{ second: string }> = {
  async write({ db, prefix: topic }) {
    await db.publish(topic, 'one');

    const { token } = await db.publish(topic, 'two');

    await db.saveCheckpoint(topic, token, [Buffer.from('one and two')]);
    await db.publish(topic, 'three');

    return { second: token };
  },

  async check({ db, prefix: topic, isRestored }, { second }) {
    async function read(from: SubscribeOptions['from'], count: number): Promise<string> {
      const messages = await collect(db.subscribe(topic, { from }), count);

      return messages.map(({ data }) => data).join();
    }

    await db.publish(topic, 'four');
    expect(await read('start', 4)).toBe('one,two,three,four');

    const checkpoint = await db.loadCheckpoint(topic);

    expect(await text(checkpoint.pieces)).toBe('one and two');
    expect(await read({ after: checkpoint.token }, 2)).toBe('three,four');

    if (!isRestored) {
      expect(await read({ after: second }, 2)).toBe('three,four');
    }
  },
};
