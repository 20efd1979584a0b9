import { randomBytes } from 'node:crypto';
import { KiB } from '../../../sidecar/base/limits.ts';
import { type FaultWorkload, outcomeOf, randomTimeout, type WorkloadClient } from './workload.ts';

/** Bulk that nobody judges, and that makes members checkpoint, merge files and send snapshots. */
export const bulkWrites: FaultWorkload = {
  histories: [],

  async act(client: WorkloadClient) {
    const key = `ballast/${client.chance.integer(0, 500)}`;
    const value = randomBytes(Math.round(client.chance.spread(100, 32 * KiB)));

    await outcomeOf(client.db.put(key, value, randomTimeout(client)));
  },

  async conclude() {},
};
