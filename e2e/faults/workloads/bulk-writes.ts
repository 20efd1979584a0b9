import { randomBytes } from 'node:crypto';
import { KiB } from '../../../sidecar/base/limits.ts';
import { type FaultWorkload, outcomeOf, randomTimeout, type WorkloadClient } from './workload.ts';

/**
 * Large writes that are not checked, and that make members checkpoint, compact and send snapshots.
 */
export const bulkWrites: FaultWorkload = {
  histories: [],

  async act(client: WorkloadClient) {
    const key = `ballast/${client.random.integer(0, 500)}`;
    const value = randomBytes(Math.round(client.random.logUniform(100, 32 * KiB)));

    await outcomeOf(client.db.put(key, value, randomTimeout(client)));
  },

  async conclude() {},
};
