import { expect } from 'vitest';
import { collect } from '../../../../client/testing/setup.ts';
import type { Kind } from '../kind.ts';

const everyByte = Buffer.from(Array.from({ length: 256 }, (_, byte) => byte));

/** Values, deletes, versions and the history of changes. */
export const keys: Kind<{ first: string }> = {
  async write({ db, prefix }) {
    const { token } = await db.commit([
      { put: `${prefix}text`, value: 'zażółć' },
      { put: `${prefix}empty`, value: '' },
      { put: Buffer.concat([Buffer.from(prefix), everyByte]), value: everyByte },
      { put: `${prefix}large`, value: Buffer.alloc(10_000, everyByte) },
      { put: `${prefix}replaced`, value: 'first' },
      { put: `${prefix}deleted`, value: 'first' },
      { put: `${prefix}range/1`, value: 'first' },
      { add: `${prefix}sum`, delta: 2n ** 60n },
    ]);

    await db.put(`${prefix}replaced`, 'second', {
      conditions: [
        { key: `${prefix}replaced`, version: token },
        { key: `${prefix}text`, value: 'zażółć' },
        { key: `${prefix}refused`, exists: false },
      ],
    });
    await db.delete(`${prefix}deleted`);
    await db.deleteRange({ prefix: `${prefix}range/` });
    await db.add(`${prefix}sum`, -1, { minimum: 0 });

    // It is in the log all the same, and must fail again when that is replayed.
    await expect(
      db.commit([
        { put: `${prefix}refused`, value: 'never' },
        { add: `${prefix}sum`, delta: 1, maximum: 0 },
      ]),
    ).rejects.toMatchObject({ code: 'OUT_OF_BOUNDS' });

    return { first: token };
  },

  async check({ db, prefix, isRestored }, { first }) {
    const names = ['text', 'empty', 'replaced', 'deleted', 'range/1', 'refused'];
    const values = await db.getMany(names.map((name) => prefix + name));

    expect(values.map((value) => value?.toString())).toEqual([
      ...['zażółć', '', 'second'],
      ...[undefined, undefined, undefined],
    ]);
    expect(await db.get(Buffer.concat([Buffer.from(prefix), everyByte]))).toEqual(everyByte);
    expect((await db.add(`${prefix}sum`, 1)).sum).toBe(2n ** 60n);

    if (isRestored) {
      return;
    }

    const changes = await collect(db.watch({ prefix, from: { after: first } }), 5);

    expect(changes.map(({ key, value }) => `${key} ${value}`)).toEqual([
      `${prefix}replaced second`,
      `${prefix}deleted undefined`,
      `${prefix}range/1 undefined`,
      `${prefix}sum ${2n ** 60n - 1n}`,
      `${prefix}sum ${2n ** 60n}`,
    ]);
    await db.put(`${prefix}text`, 'on', { conditions: [{ key: `${prefix}text`, version: first }] });
  },
};
