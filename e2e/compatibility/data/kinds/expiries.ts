import { expect } from 'vitest';
import { eventually } from '../../../../platform/testing/setup.ts';
import type { Kind } from '../kind.ts';

/** Ends the name of a key whose life is so short that it may be gone before it is looked for. */
export const fleeting = 'fleeting';

/** A key that has a few seconds left. */
export const expiries: Kind<null> = {
  async write({ db, prefix }) {
    await db.put(prefix + fleeting, 'yes', { ttlMs: 4000 });

    return null;
  },

  async check({ db, prefix }) {
    await eventually(async () => expect(await db.get(prefix + fleeting)).toBeUndefined());
  },
};
