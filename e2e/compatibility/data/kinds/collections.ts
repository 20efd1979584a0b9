import { expect } from 'vitest';
import { z } from 'zod';
import type { Collection } from '../../../../client/index.ts';
import { collect } from '../../../../client/testing/setup.ts';
import type { Kind, Scene } from '../kind.ts';

const schema = z.object({ id: z.string(), email: z.string(), debt: z.number(), paid: z.boolean() });

type User = z.infer<typeof schema>;

const ann = { id: 'ann', email: 'ann@example.com', debt: 41.5, paid: false };
const bob = { id: 'bob', email: 'bob@example.com', debt: -3, paid: false };
const cat = { id: 'cat', email: 'cat@example.com', debt: 0, paid: true };

function usersOf({ db, prefix }: Scene): Collection<User, User, 'email' | 'standing'> {
  return db.collection(prefix.replaceAll('/', '-'), {
    schema,
    key: ({ id }) => id,
    indexes: {
      email: { by: ({ email }) => email, unique: true },
      standing: { by: ({ paid, debt }) => [paid, debt] },
    },
  });
}

/** The client lays these out in keys, and so has a stored format of its own. */
export const collections: Kind<null> = {
  async write(scene) {
    for (const user of [ann, bob, cat]) {
      await usersOf(scene).insert(user);
    }

    return null;
  },

  async check(scene) {
    const users = usersOf(scene);

    expect(await users.get('cat')).toEqual(cat);
    expect(await collect(users.find('email', { equals: bob.email }))).toEqual([bob]);
    expect(await collect(users.find('standing', { below: [false, 42] }))).toEqual([bob, ann]);
    await expect(users.put({ ...ann, id: 'dan' })).rejects.toMatchObject({ code: 'NOT_UNIQUE' });

    // An entry that was laid out otherwise would be left behind.
    await users.put({ ...ann, debt: -10 });
    expect(await collect(users.find('standing'))).toEqual([{ ...ann, debt: -10 }, bob, cat]);
  },
};
