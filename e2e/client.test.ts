import fc from 'fast-check';
import { afterAll, beforeAll, describe, expect, onTestFinished, test } from 'vitest';
import { TemporaryGroup } from '../cli/local/local-group.ts';
import { connect, type Database } from '../client/index.ts';
import { collect } from '../client/testing/setup.ts';
import { runExamples } from './testing/manual-program.ts';

const timeoutMs = 60_000;
const count = (length) => Array.from({ length }, (_, index) => index);

let group: TemporaryGroup;
/** Each is on a member of its own. */
let clients: Database[];
let db: Database;

beforeAll(async () => {
  group = await TemporaryGroup.create('client', 3);
  await group.start();
  clients = await Promise.all(group.members.map((member) => connectTo(member)));
  [db] = clients;
});

afterAll(async () => {
  await Promise.all(clients?.map((client) => client.close()) ?? []);
  await group.destroy();
});

function connectTo(member) {
  return connect({ endpoints: group.endpointsFrom(member), timeoutMs });
}

async function leader() {
  await db.getItems([]);

  return group.member((await db.status()).leader);
}

/** Runs two transactions on two members, so that both have read before either commits. */
function race(read, write) {
  const haveRead = [Promise.withResolvers(), Promise.withResolvers()];

  return Promise.all(
    haveRead.map(({ resolve }, side) =>
      clients[side].transaction(async (tx) => {
        const seen = await read(tx, side);

        resolve();
        await Promise.all(haveRead.map(({ promise }) => promise));

        return write(tx, side, seen);
      }),
    ),
  );
}

test.each([
  'guides/client.md',
  'guides/coordination.md',
  'guides/apps.md',
  'guides/collections.md',
])('the examples in %s print what their comments say', (page) =>
  runExamples(page, group.endpoints[1]),
);

describe('isolation', () => {
  test('no lost update', async () => {
    await race(
      (tx) => tx.get('counter'),
      (tx, _, value) => tx.put('counter', String(Number(value ?? 0) + 1)),
    );

    expect(String(await db.get('counter'))).toBe('2');
  });

  test('no lost update when many contend through every member', async () => {
    const increment = async (tx) => tx.put('hot', String(Number((await tx.get('hot')) ?? 0) + 1));

    await Promise.all(count(60).map((index) => clients[index % 3].transaction(increment)));

    expect(String(await db.get('hot'))).toBe('60');
  });

  test('no write skew', async () => {
    const keys = ['off-call/0', 'off-call/1'];

    await race(
      (tx) => tx.getMany(keys),
      (tx, side, absences) => absences.some(Boolean) || tx.put(keys[side], 'yes'),
    );

    expect((await db.getMany(keys)).filter(Boolean)).toHaveLength(1);
  });

  test('no phantom', async () => {
    await race(
      (tx) => collect(tx.scan({ prefix: 'booking/' })),
      (tx, side, bookings) => bookings.length > 0 || tx.put(`booking/${side}`, 'mine'),
    );

    expect(await collect(db.scan({ prefix: 'booking/' }))).toHaveLength(1);
  });

  test('a write past the part of a scan that was consumed is no conflict', async () => {
    let runs = 0;

    await db.put('queue/1', 'first');

    await db.transaction(async (tx) => {
      const [head] = await collect(tx.scan({ prefix: 'queue/' }), 1);

      await clients[1].put(`queue/2/${++runs}`, 'later');
      tx.delete(head.key);
    });

    expect(runs).toBe(1);
  });

  test('a read-only transaction sees one snapshot, and never returns a stale one', async () => {
    const seen = [];
    const setBoth = (value) => ['left', 'right'].map((put) => ({ put, value }));

    await db.commit(setBoth('old'));

    const result = await db.transaction(async (tx) => {
      const left = await tx.get('left');

      if (seen.length === 0) {
        await clients[1].commit(setBoth('new'));
      }

      seen.push(`${left} ${await tx.get('right')}`);

      return seen.at(-1);
    });

    expect(seen).toEqual(['old old', 'new new']);
    expect(result).toBe('new new');
  });

  test.each(['returns', 'throws'])(
    'a retry that sees its first commit, and %s with no write, reports that commit',
    async (ending) => {
      const commits = [];
      const onCommit = (commit) => commits.push(commit);

      const claim = (client, idempotencyKey) =>
        client
          .transaction(
            async (tx) => {
              if ((await tx.get(`seat/${ending}`)) === undefined) {
                tx.put(`seat/${ending}`, 'taken');
              } else if (ending === 'throws') {
                throw new RangeError('taken');
              }
            },
            { idempotencyKey, onCommit },
          )
          .catch((error) => expect(error).toBeInstanceOf(RangeError));

      await claim(clients[0], `mine/${ending}`);
      await claim(clients[1], `theirs/${ending}`);
      await claim(clients[1], `mine/${ending}`);

      expect(commits).toEqual([commits[0], { ...commits[0], replayed: true }]);
    },
  );

  test('a transaction that throws writes and publishes nothing', async () => {
    const running = db.transaction((tx) => {
      tx.put('discarded', 'x');
      tx.publish('discarded', 'x');

      throw new RangeError('mine');
    });

    await expect(running).rejects.toBeInstanceOf(RangeError);
    await db.publish('discarded', 'next');
    expect(await db.get('discarded')).toBeUndefined();
    expect(await collect(db.subscribe('discarded', { from: 'start' }), 1)).toMatchObject([
      { data: Buffer.from('next') },
    ]);
  });
});

test("a transaction's reads of its own writes match what then commits", async () => {
  const key = fc.constantFrom(...'abcdef').map((letter) => `own/${letter}`);
  const write = fc.oneof(
    fc.tuple(fc.constant('put'), key, fc.nat(99).map(String)),
    fc.tuple(fc.constant('delete'), key),
    fc.tuple(fc.constant('add'), key, fc.integer({ min: -9, max: 9 })),
    fc.tuple(fc.constant('deleteRange'), fc.record({ start: key, end: key })),
  );
  const scan = fc.record(
    { start: key, end: key, reverse: fc.boolean(), limit: fc.nat(4) },
    { requiredKeys: [] },
  );

  const look = async (reader, options) => ({
    values: await reader.getMany([...'abcdef'].map((letter) => `own/${letter}`)),
    entries: (await collect(reader.scan({ prefix: 'own/', ...options }))).map(
      ({ key, value }) => `${key}=${value}`,
    ),
  });

  const property = fc.asyncProperty(fc.array(write), scan, async (writes, options) => {
    const inside = await db.transaction((tx) => {
      for (const [method, ...parameters] of writes) {
        tx[method](...parameters);
      }

      return look(tx, options);
    });

    expect(inside).toEqual(await look(db, options));
  });

  await fc.assert(property, { numRuns: 150, seed: 1 });
});

describe('at the limits', () => {
  test('any bytes come back exactly, and an empty value is not a missing one', async () => {
    const key = Buffer.alloc(1024, 0xff);
    const value = Buffer.from(count(256));

    await Promise.all([db.put(key, value), db.put('empty', '')]);

    expect(await clients[1].getMany([key, 'empty', 'missing'])).toEqual([
      value,
      Buffer.alloc(0),
      undefined,
    ]);
    expect(await db.transaction((tx) => collect(tx.scan({ start: key }), 1))).toEqual([
      { key, value },
    ]);
  });

  test('reads larger than a reply', async () => {
    const keys = count(7).map((index) => `large/${index}`);
    const isIntact = (value, index) => value.equals(Buffer.alloc(2 ** 20, index));
    const scanned = async (reader) =>
      (await collect(reader.scan({ prefix: 'large/' }))).map(({ value }) => value);

    await Promise.all(keys.map((key, index) => db.put(key, Buffer.alloc(2 ** 20, index))));

    for (const values of [db.getMany(keys), scanned(db), db.transaction(scanned)]) {
      expect((await values).filter(isIntact)).toHaveLength(7);
    }
  });

  test('a commit just within the limit is accepted', async () => {
    const writes = count(3).map((index) => ({
      put: `full/${index}`,
      value: Buffer.alloc(2 ** 20 - 400),
    }));

    await db.commit(writes);
    expect(await db.get('full/2')).toHaveLength(2 ** 20 - 400);
  });

  test('more keys than one request, one window or one page holds', async () => {
    const keys = count(12_000).map((index) => `many/${String(index).padStart(5, '0')}`);
    const backwards = (tx) => collect(tx.scan({ prefix: 'many/', reverse: true }));

    await Promise.all(keys.map((key) => db.put(key, key)));

    expect((await db.getMany(keys)).map(String)).toEqual(keys);
    expect((await db.transaction(backwards)).map(({ key }) => String(key))).toEqual(
      keys.toReversed(),
    );
  });

  test('counters are exact to 64 bits', async () => {
    expect(await db.add('wide', 2n ** 63n - 1n)).toMatchObject({ sum: 2n ** 63n - 1n });
    await expect(db.add('wide', 1)).rejects.toMatchObject({
      code: 'OUT_OF_BOUNDS',
      key: Buffer.from('wide'),
    });
  });
});

describe('failures', () => {
  test.each(['SIGKILL', 'SIGSTOP', 'SIGTERM'])(
    "un-awaited messages arrive once and in order across the leader's %s",
    async (signal) => {
      const victim = await leader();
      const client = await connectTo(victim);
      const feed = client.subscribe(signal);
      const sent = count(6000).map(String);

      onTestFinished(() => client.close());
      await feed.ready;

      const publishing = sent.map((data) => client.publish(signal, data));

      await publishing[100];
      victim.signal(signal);
      await Promise.all([...publishing, client.publish(signal, 'end')]);

      const received = await collect(feed, sent.length + 1);

      await victim.kill();
      victim.start();
      await victim.waitUntilReady();
      expect(received.map(({ data }) => String(data))).toEqual([...sent, 'end']);
    },
  );

  test('views report a handover', async () => {
    const views = db.views()[Symbol.asyncIterator]();
    let { value: view } = await views.next();
    const before = view.number;
    const next = await db.admin.transferLeadership();

    while (view.leader !== next || view.number === before) {
      ({ value: view } = await views.next());
    }

    await views.return();
    expect(view.members.map(({ role }) => role)).toEqual(['voter', 'voter', 'voter']);
  });

  test('a minority serves local reads, and a write made meanwhile commits later', async () => {
    const [survivor, ...others] = group.members;
    const client = await connect({ endpoints: [survivor.endpoint], timeoutMs });
    const { token } = await client.put('minority', 'before');

    onTestFinished(() => client.close());
    await Promise.all(others.map((member) => member.kill()));

    const writing = client.put('minority', 'after');

    await expect(client.get('minority', { timeoutMs: 500 })).rejects.toMatchObject({
      code: expect.stringMatching(/^(NO_QUORUM|TIMEOUT)$/),
    });
    expect(String(await client.get('minority', { consistency: 'local', atLeast: token }))).toBe(
      'before',
    );

    others[0].start();
    await writing;
    expect(String(await client.get('minority'))).toBe('after');
  });
});
