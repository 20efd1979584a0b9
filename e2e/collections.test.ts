import { expect, test } from 'vitest';
import { z } from 'zod';
import * as mini from 'zod/mini';
import { z as z3 } from 'zod/v3';
import { collect } from '../client/testing/setup.ts';
import { shareOne } from './testing/cluster.ts';
import { clientOf, dataOf } from './testing/disasters.ts';

const sidecar = await shareOne();
const notUnique = { code: 'NOT_UNIQUE' };

const schema = z.object({ id: z.int(), mail: z.string().optional(), town: z.string().default('') });
const indexes = {
  mail: { by: ({ mail }) => mail, unique: true },
  town: { by: ({ town, id }) => [town, -id] },
};

async function open(name, definition = { indexes }) {
  const db = await clientOf(sidecar);

  return [db, db.collection(name, { schema, key: ({ id }) => id, ...definition })];
}

const idsOf = async (documents) => (await collect(documents)).map(({ id }) => id);

test('only one of several concurrent puts of a unique value succeeds', async () => {
  const [db, users] = await open('race');
  const results = await Promise.allSettled([1, 2, 3, 4].map((id) => users.put({ id, mail: 'a' })));

  expect(results.flatMap(({ reason }) => reason ?? [])).toMatchObject(Array(3).fill(notUnique));
  await expect(
    db.transaction((tx) => Promise.all([5, 6].map((id) => users.in(tx).put({ id, mail: 'b' })))),
  ).rejects.toMatchObject(notUnique);
  expect(await idsOf(users.scan())).toHaveLength(1);
});

test('indexes follow every change, and a delete leaves nothing', async () => {
  const [db, users] = await open('moves');

  await users.insert({ id: 1, mail: 'a', town: 'Ayr' });
  await users.insert({ id: 2, town: 'Ayr' });
  await users.insert({ id: 3, town: 'Ayr\0' });
  await expect(users.insert({ id: 2 })).rejects.toMatchObject(notUnique);
  expect(await idsOf(users.find('town', { equals: 'Ayr' }))).toEqual([2, 1]);

  await users.put({ id: 1, mail: 'b', town: 'Bath' });
  await users.put({ id: 2, mail: 'a', town: 'Ayr' });
  expect(await idsOf(users.find('mail'))).toEqual([2, 1]);
  expect(await idsOf(users.find('town', { from: 'Ayr', below: 'Bath', reverse: true }))).toEqual([
    3, 2,
  ]);

  expect(await Promise.all([1, 2, 3, 4].map((id) => users.delete(id)))).toEqual([
    true,
    true,
    true,
    false,
  ]);
  expect(await dataOf(db, { prefix: 'moves/' })).toEqual({});
});

test('a document that is refused writes nothing, though its transaction carries on', async () => {
  const [db, users] = await open('strict');

  await db.transaction(async (tx) => {
    await expect(users.in(tx).put({ id: 'one' })).rejects.toMatchObject({
      code: 'INVALID_DOCUMENT',
    });
    await expect(users.in(tx).put({ id: 1, town: 'x'.repeat(2000) })).rejects.toMatchObject({
      code: 'LIMIT_EXCEEDED',
    });
  });

  expect(await dataOf(db, { prefix: 'strict/' })).toEqual({});
});

test('an index that is added later covers all documents after a reindex', async () => {
  const [db, plain] = await open('grown', {});
  const [, indexed] = await open('grown');
  const ids = Array.from({ length: 250 }, (_, id) => id);

  await db.transaction((tx) => Promise.all(ids.map((id) => plain.in(tx).put({ id }))));
  expect(await idsOf(indexed.find('town'))).toEqual([]);

  await indexed.reindex();
  expect(await idsOf(indexed.find('town'))).toEqual(ids.toReversed());

  await plain.reindex();
  expect(await dataOf(db, { prefix: 'grown/by/' })).toEqual({});
});

test('a reindex stores defaults, drops unlisted fields, and applies no transform again', async () => {
  const [, whole] = await open('kept', { schema: z.looseObject({ id: z.int() }) });
  const narrow = z.object({
    id: z.int(),
    cents: z.int(),
    town: z.string().default('Ayr'),
  });
  const growing = z.object({ id: z.int(), cents: z.int().transform((cents) => cents * 100) });
  const document = { id: 1, cents: 5, list: [{ inner: true }] };

  await whole.put(document);

  for (const each of [narrow, growing]) {
    await (await open('kept', { schema: each }))[1].reindex();

    expect(await whole.get(1)).toEqual({ id: 1, cents: 5, town: 'Ayr' });
  }
});

test('a reindex moves a document whose key has changed, and names those that collide', async () => {
  const [, plain] = await open('rekeyed', {});
  const [, byMail] = await open('rekeyed', { key: ({ mail }) => mail });
  const [, unique] = await open('rekeyed', { indexes });
  const naming = (pattern) => ({ ...notUnique, message: expect.stringMatching(pattern) });

  await Promise.all([1, 2].map((id) => plain.put({ id, mail: 'a' })));
  await expect(unique.reindex()).rejects.toMatchObject(naming(/document 2.*mail.*document 1/));
  await expect(byMail.reindex()).rejects.toMatchObject(naming(/document 2.*key.*document 'a'/));

  await plain.delete(2);
  await byMail.reindex();

  expect(await idsOf(byMail.scan())).toEqual([1]);
  expect(await byMail.get('a')).toMatchObject({ id: 1 });
});

const ignore = () => {};
const twin = { id: 2, mail: 'taken' };

test.each([
  ['is dropped', false, (users) => void users.put(twin)],
  ['has only a then', false, (users) => void users.put(twin).then(ignore)],
  ['has only a finally', false, (users) => void users.put(twin).finally(ignore)],
  [
    'is caught around a stray callback',
    true,
    (users) => void (async () => await users.put(twin))().catch(ignore),
  ],
  [
    'fails while the function reads on',
    false,
    async (users, tx) => {
      users.put(twin);
      await users.get(1);
      await tx.get('other');
    },
  ],
  ['has a catch', true, (users) => void users.put(twin).catch(ignore)],
  [
    'has a finally and a catch',
    true,
    (users) => void users.put(twin).finally(ignore).catch(ignore),
  ],
  [
    'is caught in a Promise.all',
    true,
    (users) => Promise.all([users.put(twin), users.put(twin)]).catch(ignore),
  ],
])('a failing write that %s lets its transaction commit: %s', async (name, commits, write) => {
  const [db, users] = await open('unawaited');

  await users.put({ id: 1, mail: 'taken' });

  const outcome = db.transaction((tx) => {
    tx.put(name, '');

    return write(users.in(tx), tx);
  });

  expect(await outcome.catch(({ code }) => code)).toBe(commits ? undefined : 'NOT_UNIQUE');
  expect((await db.get(name)) !== undefined).toBe(commits);
});

test('a function that throws leaves no rejection behind in the writes that it did not await', async () => {
  const [db, users] = await open('thrown');

  const outcome = db.transaction((tx) => {
    users.in(tx).put({ id: 1 });
    users.in(tx).put({ id: 'invalid' });

    throw new Error('sold out');
  });

  await expect(outcome).rejects.toThrow('sold out');
  expect(await users.get(1)).toBeUndefined();
});

test('a query in a transaction sees no write made after its first document, on any page', async () => {
  const [db, users] = await open('moment');
  const ids = Array.from({ length: 250 }, (_, id) => id);
  const mailOf = (id) => String(1000 + id);

  await db.transaction((tx) =>
    Promise.all(ids.map((id) => users.in(tx).put({ id, mail: mailOf(id) }))),
  );

  for (const query of [(documents) => documents.scan(), (documents) => documents.find('mail')]) {
    const rollBack = new Error();
    const seen = [];

    const outcome = db.transaction(async (tx) => {
      const found = query(users.in(tx));

      users.in(tx).delete(0);

      for await (const { id, mail } of found) {
        seen.push(mail);
        await users.in(tx).put({ id: id + 1, mail: `changed ${id}` });
      }

      throw rollBack;
    });

    await expect(outcome).rejects.toBe(rollBack);
    expect(seen).toEqual(ids.slice(1).map(mailOf));
  }
});

test('a query in a transaction is not overtaken by a write that is called after it', async () => {
  const [db, users] = await open('in-order');

  const [, found] = await db.transaction((tx) =>
    Promise.all([
      users.in(tx).put({ id: 1, mail: 'early' }),
      collect(users.in(tx).find('mail', { equals: 'early' })),
      users.in(tx).put({ id: 1, mail: 'late' }),
    ]),
  );

  expect(found).toMatchObject([{ id: 1, mail: 'early' }]);
});

const ticket = z.object({ id: z.int(), status: z.string() });

test.each([
  ['a union', z.union([z.object({ id: z.int() }), ticket])],
  ['lazy', z.lazy(() => ticket)],
  ['of zod/mini', mini.readonly(mini.object({ status: mini.string() }))],
  ['a brand of zod 3', z3.object({ status: z3.string() }).brand()],
  ['a wrapper', ticket.readonly()],
  ['a transform', ticket.transform((document) => document)],
  ['a preprocess', z.preprocess((document) => document, ticket)],
  ['an intersection', z.object({}).and(ticket)],
])("a query by a document's field is refused, though the schema is %s", async (_, schema) => {
  const [, tickets] = await open('wrapped', { schema });

  await expect(collect(tickets.scan({ status: 'held' }))).rejects.toThrow(/field status/);
});
