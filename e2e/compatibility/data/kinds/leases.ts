import { expect } from 'vitest';
import { collect } from '../../../../client/testing/setup.ts';
import type {
  GrantLeaseResponse,
  LockResponse,
} from '../../../../proto/generated/quorate/v1/coordination.ts';
import { type Kind, longLifeMs, type Scene } from '../kind.ts';

export async function grantLease({ stock }: Scene): Promise<string> {
  const request = { ttlMs: longLifeMs };

  return (await stock.call<GrantLeaseResponse>('Coordination.GrantLease', request)).lease;
}

/** A lease with a key and a lock, and another that waits in line for that lock. */
export const leases: Kind<{ holder: string; fence: number }> = {
  async write(scene) {
    const { db, stock, prefix } = scene;
    const [holder, waiter] = [await grantLease(scene), await grantLease(scene)];

    function join(lease: string, value: string): Promise<LockResponse> {
      return stock.call('Coordination.Lock', {
        join: { slot: { name: prefix, lease }, value: Buffer.from(value) },
      });
    }

    await db.put(`${prefix}leased`, 'yes', { lease: { id: holder } });
    await db.put(`${prefix}lasting`, 'yes', { ttlMs: longLifeMs });

    const { fence } = await join(holder, 'holder');

    await join(waiter, 'waiter');

    return { holder, fence };
  },

  async check({ db, stock, prefix, isRestored }, { holder, fence }) {
    const fenced = { conditions: [{ fence }] };

    if (isRestored) {
      await expect(stock.call('Coordination.RenewLease', { lease: holder })).rejects.toMatchObject({
        reason: 'NO_SUCH_LEASE',
      });
      expect((await db.lock(prefix)).fence).toBeGreaterThan(fence + 1);
      expect(String(await db.get(`${prefix}leased`))).toBe('yes');

      return;
    }

    expect(await collect(db.holders(prefix), 1)).toEqual([{ fence, value: Buffer.from('holder') }]);
    await stock.call('Coordination.RenewLease', { lease: holder });
    await db.put(`${prefix}guarded`, 'yes', fenced);

    await stock.call('Coordination.RevokeLease', { lease: holder });

    const [next] = await collect(db.holders(prefix), 1);

    expect(String(next?.value)).toBe('waiter');
    expect(next?.fence).toBeGreaterThan(fence);
    await expect(db.put(`${prefix}guarded`, 'no', fenced)).rejects.toMatchObject({
      code: 'FENCED',
    });
    expect(await db.get(`${prefix}leased`)).toBeUndefined();
    expect(String(await db.get(`${prefix}lasting`))).toBe('yes');
  },
};
