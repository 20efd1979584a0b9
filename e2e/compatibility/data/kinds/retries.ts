import { expect } from 'vitest';
import type { CommitResponse } from '../../../../proto/generated/quorate/v1/store.ts';
import { addOf } from '../../../testing/data.ts';
import type { Kind, Scene } from '../kind.ts';

function addAsClient({ stock, prefix }: Scene, seen: string): Promise<CommitResponse> {
  return stock.call('Store.Commit', {
    mutations: [addOf(`${prefix}by-client`, 5)],
    requestId: { client: prefix, sequence: 1, seen },
  });
}

/** Idempotency keys, and the outcomes that are kept for a client. */
export const retries: Kind<{ token: string }> = {
  async write(scene) {
    const { db, prefix } = scene;
    const { token } = await db.add(`${prefix}by-key`, 7, { idempotencyKey: prefix });

    await addAsClient(scene, token);

    return { token };
  },

  async check(scene, { token }) {
    const { db, prefix, isRestored } = scene;
    const again = await db.add(`${prefix}by-key`, 7, { idempotencyKey: prefix });

    expect(again).toMatchObject({ sum: 7n, replayed: true });

    if (!isRestored) {
      expect(again.token).toBe(token);
      expect((await addAsClient(scene, token)).sums.map(Number)).toEqual([5]);
    }

    expect((await db.getMany([`${prefix}by-key`, `${prefix}by-client`])).join()).toBe('7,5');
  },
};
