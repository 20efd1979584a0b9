import { expect } from 'vitest';
import { collect } from '../../../../client/testing/setup.ts';
import { eventually } from '../../../../platform/testing/setup.ts';
import type { ClaimTaskResponse } from '../../../../proto/generated/quorate/v1/coordination.ts';
import { type Kind, longLifeMs, type Scene } from '../kind.ts';
import { grantLease } from './leases.ts';

function claim({ stock, prefix }: Scene, lease: string): Promise<ClaimTaskResponse> {
  return stock.call('Coordination.ClaimTask', { slot: { name: prefix, lease }, maxWaitMs: 60_000 });
}

/** A task in each state. */
export const queues: Kind<{ lease: string; fence: number; deadId: string }> = {
  async write(scene) {
    const { db, stock, prefix: queue } = scene;
    const lease = await grantLease(scene);

    await db.commit([
      { enqueue: queue, data: 'dead', maxAttempts: 1 },
      { enqueue: queue, data: 'claimed' },
      { enqueue: queue, data: 'ready' },
      { enqueue: queue, data: 'delayed', delayMs: longLifeMs },
    ]);

    const doomed = await claim(scene, lease);
    const fail = { fence: doomed.fence, error: 'no luck' };

    await stock.call('Store.Commit', { actions: [{ fail }] });

    return { lease, fence: (await claim(scene, lease)).fence, deadId: String(doomed.task?.id) };
  },

  async check(scene, { lease: storedLease, fence, deadId }) {
    const { db, stock, prefix, isRestored } = scene;
    const queue = db.queue(prefix);
    // A restore ends the lease, and hands its task back.
    const lease = isRestored ? await eventually(() => grantLease(scene)) : storedLease;
    const { fence: claimedFence, task } = await claim(scene, lease);

    expect(task).toMatchObject({ data: Buffer.from('claimed'), attempts: 1 });
    expect(Math.sign(claimedFence - fence)).toBe(isRestored ? 1 : 0);
    expect(await queue.counts()).toMatchObject({ ready: 1, delayed: 1, claimed: 1, dead: 1 });
    expect(await collect(queue.dead())).toMatchObject([
      { id: deadId, data: Buffer.from('dead'), attempts: 1, error: 'no luck' },
    ]);

    await queue.revive(deadId);

    for (const expected of ['claimed', 'ready', 'dead']) {
      const claimed = await claim(scene, lease);

      expect(String(claimed.task?.data)).toBe(expected);
      await stock.call('Store.Commit', { actions: [{ finish: claimed.fence }] });
    }

    expect(await queue.counts()).toMatchObject({ ready: 0, delayed: 1, claimed: 0, dead: 0 });
  },
};
