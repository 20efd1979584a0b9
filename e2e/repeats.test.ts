/** What the client returns when a write is repeated under its idempotency key. */

import { describe, expect, test } from 'vitest';
import { z } from 'zod';
import { eventually } from '../platform/testing/setup.ts';
import { shareOne } from './testing/cluster.ts';
import { putOf } from './testing/data.ts';
import { clientOf } from './testing/disasters.ts';

const current = await shareOne();
const held = await shareOne({ 'max-feature-level': '0' });

async function upgradedClient() {
  const db = await clientOf(current);

  await eventually(async () => expect((await db.status()).featureLevel).toBeGreaterThan(0));

  return db;
}

/** Takes the next ticket of the counter `name`, under `name` as the key. */
function take(db, name, resultOf, options) {
  return db.transaction(
    async (tx) => {
      const ticket = Number((await tx.get(name)) ?? 0) + 1;

      tx.put(name, String(ticket));

      return resultOf(ticket);
    },
    { idempotencyKey: name, ...options },
  );
}

describe('a repeated transaction', () => {
  test.each([
    ['a string', (ticket) => `ticket ${ticket}`],
    ['nothing at first', (ticket) => (ticket === 1 ? undefined : ticket)],
    ['more than JSON', (n) => [BigInt(n), Buffer.of(n), new Date(n), new Map([[n, undefined]])]],
  ])('that returns %s gets the first result', async (name, resultOf) => {
    const [first, second] = [await upgradedClient(), await upgradedClient()];
    const results = await Promise.all([first, second].map((db) => take(db, name, resultOf)));

    results.push(await take(second, name, resultOf));

    expect(results).toStrictEqual(Array(3).fill(resultOf(1)));
    expect(String(await first.get(name))).toBe('1');
  });

  test('gets the first result though it throws, or writes nothing', async () => {
    const db = await upgradedClient();
    const options = { idempotencyKey: 'seat' };

    await take(db, 'seat', () => 'mine');

    expect(await db.transaction(() => 'taken', options)).toBe('mine');
    expect(await db.transaction(() => Promise.reject(new Error('taken')), options)).toBe('mine');
  });

  test.each([
    ['is too large', upgradedClient, (ticket) => `${ticket}`.repeat(70_000)],
    ['cannot be cloned', upgradedClient, (ticket) => ({ ticket, print: String })],
    ['is of feature level 0', () => clientOf(held), (ticket) => ticket],
  ])('says so if the first result %s', async (name, connect, resultOf) => {
    const db = await connect();
    const commits = [];

    expect(await take(db, name, resultOf)).toEqual(resultOf(1));
    await expect(take(db, name, resultOf)).rejects.toMatchObject({ code: 'ALREADY_COMMITTED' });
    expect(await take(db, name, () => undefined)).toBeUndefined();

    await take(db, name, resultOf, { onCommit: (commit) => commits.push(commit) });

    expect(commits).toMatchObject([{ replayed: true, resultLost: true }]);
    expect(String(await db.get(name))).toBe('1');
  });
});

test("a collection's repeated insert and delete get their first results", async () => {
  const schema = z.object({ id: z.string() });
  const users = (await upgradedClient()).collection('users', { schema, key: ({ id }) => id });
  const insert = () => users.insert({ id: 'ann' }, { idempotencyKey: 'insert' });
  const remove = () => users.delete('ann', { idempotencyKey: 'delete' });

  expect([await insert(), await insert()]).toEqual([{ id: 'ann' }, { id: 'ann' }]);
  expect([await remove(), await remove()]).toEqual([true, true]);
});

test('a repeated put whose result was not kept returns no document that the schema made up', async () => {
  const schema = z.object({ id: z.string().default(() => crypto.randomUUID()), text: z.string() });
  const notes = (await upgradedClient()).collection('notes', { schema, key: ({ id }) => id });
  const text = 'x'.repeat(70_000);
  const put = (id) => notes.put({ id, text }, { idempotencyKey: 'note' });
  const first = await put(undefined);

  await expect(put(undefined)).rejects.toMatchObject({ code: 'ALREADY_COMMITTED' });
  await notes.delete(first.id);
  expect(await put(first.id)).toEqual(first);
});

test('a stock client keeps a result, and a call under the same key is told that it has none', async () => {
  const db = await upgradedClient();
  const commits = [];
  const commit = (text) =>
    current.client.call('Store.Commit', {
      mutations: [putOf('stock', text)],
      idempotencyKey: 'stock',
      result: Buffer.from(text),
    });

  await commit('first');
  expect(await commit('second')).toMatchObject({ replayed: true, result: Buffer.from('first') });
  await expect(take(db, 'stock', String)).rejects.toMatchObject({ code: 'ALREADY_COMMITTED' });

  for (const repeat of [
    () => db.call('any', 0, { idempotencyKey: 'stock' }),
    () => db.add('stock-count', 1, { idempotencyKey: 'stock' }),
  ]) {
    await expect(repeat()).rejects.toMatchObject({ code: 'ALREADY_COMMITTED' });
  }

  await db.call('any', 0, { idempotencyKey: 'stock', onCommit: (each) => commits.push(each) });
  expect(commits).toMatchObject([{ replayed: true, resultLost: true }]);
});

test('a repeated tentative commit says that its run was discarded', async () => {
  const db = await upgradedClient();
  const add = (idempotencyKey) => db.tentatively((tx) => tx.add('adds', 1), { idempotencyKey });

  await db.admin.configureMerging({ tentative: true });

  const both = await Promise.all([add('tentative'), add('tentative')]);

  await both[0].outcome();

  expect(both.map(({ replayed }) => replayed).sort()).toEqual([false, true]);
  expect((await add('tentative')).replayed).toBe(true);
  expect((await add(undefined)).replayed).toBe(false);
});
