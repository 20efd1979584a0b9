import { randomBytes } from 'node:crypto';
import { KiB } from '../../../sidecar/base/limits.ts';
import { type Client, outcomeOf, patience, type Workload } from './workload.ts';

/** Bulk that nobody judges, and that makes members checkpoint, merge files and send snapshots. */
export const ballast: Workload = {
  histories: [],

  async act(client: Client) {
    const key = `ballast/${client.chance.integer(0, 500)}`;
    const value = randomBytes(Math.round(client.chance.spread(100, 32 * KiB)));

    await outcomeOf(client.db.put(key, value, patience(client)));
  },

  async conclude() {},
};
