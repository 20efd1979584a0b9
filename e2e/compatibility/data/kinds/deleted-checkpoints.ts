import { expect } from 'vitest';
import { collect } from '../../../../client/testing/setup.ts';
import type { Kind } from '../kind.ts';

/** An app's checkpoint that has been deleted, which takes feature level 1. */
export const deletedCheckpoints: Kind<null> = {
  async write({ db, prefix: topic }) {
    const { token } = await db.publish(topic, 'one');

    await db.saveCheckpoint(topic, token, [Buffer.from('to be deleted')]);
    await db.deleteCheckpoint(topic);

    return null;
  },

  async check({ db, prefix: topic }) {
    expect(await collect((await db.loadCheckpoint(topic)).pieces)).toEqual([]);

    const { token } = await db.publish(topic, 'two');

    await db.saveCheckpoint(topic, token, [Buffer.from('saved again')]);
    expect((await collect((await db.loadCheckpoint(topic)).pieces)).join()).toBe('saved again');
  },
};
