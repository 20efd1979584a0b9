import { expect, onTestFinished, test, vi } from 'vitest';
import { Consistency } from '../../proto/generated/quorate/v1/store.ts';
import { collect, failureOf, setUp } from '../testing/setup.ts';

const bounds = ({ start, end }) => [start.toString('latin1'), end.toString('latin1')];

test("reads share one local snapshot, no older than the client's newest commit", async () => {
  const [db, sidecar] = await setUp();
  const writes = [db.put('a', ''), db.put('b', ''), db.put('c', '', { idempotencyKey: 'old' })];
  const [a, b, c] = await Promise.all(writes.map(() => sidecar.next()));

  c.commit('long ago', true);
  b.commit('newest');
  a.commit('older');
  await Promise.all(writes);

  const running = db.transaction((tx) => Promise.all([tx.get('x'), tx.get('y')]));
  const first = await sidecar.next();

  first.items([['x', '1']], 'taken');

  const second = await sidecar.next();

  second.items([['y', '2']], 'taken');

  const confirmation = await sidecar.next();

  confirmation.commit();
  expect((await running).map(String)).toEqual(['1', '2']);
  expect(first.request.options).toMatchObject({
    consistency: Consistency.LOCAL,
    atLeast: 'newest',
  });
  expect(second.request.options).toMatchObject({ snapshot: 'taken', atLeast: '' });
  expect(confirmation.request).toMatchObject({ snapshot: 'taken', requestId: undefined });
  expect(confirmation.request.readKeys.map(String)).toEqual(['x', 'y']);
});

test('an error thrown over stale reads never reaches the caller', async () => {
  const [db, sidecar] = await setUp();

  const running = db.transaction(async (tx) => {
    tx.put('never', 'sent');

    throw new Error(String(await tx.get('stock')));
  });
  const failure = failureOf(running);

  (await sidecar.next()).items([['stock', 'stale']]);

  const confirmation = await sidecar.next();

  confirmation.fail('CONFLICT');

  const rerun = await sidecar.next();

  rerun.items([['stock', 'fresh']]);
  expect(await failure).toMatchObject({ message: 'fresh' });
  expect(confirmation.request.mutations).toEqual([]);
  expect(rerun.request.options).toBeUndefined();
  expect(sidecar.received).toHaveLength(3);
});

test('a conflict runs the function again under a new id, until the time limit', async () => {
  const [db, sidecar] = await setUp();

  sidecar.script = (received) =>
    received.request.keys ? received.items([['k', 'v']]) : received.fail('CONFLICT');

  const controller = new AbortController();
  let runs = 0;

  const running = db.transaction(
    async (tx) => {
      tx.put('k', String(await tx.get('k')));

      if (++runs === 4) {
        controller.abort();
      }
    },
    { signal: controller.signal },
  );

  await expect(running).rejects.toMatchObject({ code: 'CANCELLED' });
  expect(sidecar.received.flatMap(({ request }) => request.requestId?.sequence ?? [])).toEqual([
    1, 2, 3,
  ]);
});

test('the function is not run again while its commit is unknown', async () => {
  const [db, sidecar] = await setUp();
  let runs = 0;

  const failure = failureOf(db.transaction((tx) => tx.put('k', String(++runs))));

  (await sidecar.next()).fail('OUTCOME_UNKNOWN');
  (await sidecar.next()).fail('NO_QUORUM');
  (await sidecar.next()).fail('REQUEST_FORGOTTEN');

  expect(await failure).toMatchObject({ code: 'OUTCOME_UNKNOWN' });
  expect(runs).toBe(1);
});

test('an expired snapshot runs the function again, even if it hides the error', async () => {
  const [db, sidecar] = await setUp();

  const running = db.transaction(async (tx) => {
    await tx.get('a');
    tx.put('copy', await tx.get('b').catch(() => 'fallback'));
  });

  (await sidecar.next()).items([['a', '1']]);
  (await sidecar.next()).fail('SNAPSHOT_EXPIRED');
  (await sidecar.next()).items([['a', '1']]);
  (await sidecar.next()).items([['b', '2']]);

  const commit = await sidecar.next();

  commit.commit();
  await running;
  expect(String(commit.request.mutations[0].kind.value.value)).toBe('2');
});

test('a key is a read after add, but not after put', async () => {
  const [db, sidecar] = await setUp();

  const running = db.transaction((tx) => {
    tx.add('unread', 1);
    tx.add('counter', 5);
    tx.put('own', '7');
    tx.add('own', 1);

    return tx.getMany(['own', 'counter']);
  });

  (await sidecar.next()).items([['counter', '10']]);

  const commit = await sidecar.next();

  commit.commit();
  expect((await running).map(String)).toEqual(['8', '15']);
  expect(commit.request.readKeys.map(String)).toEqual(['counter']);
});

test.each([
  ['to its end', {}, Infinity, ['p/', 'p0']],
  ['until a break', {}, 2, ['p/', 'p/b\0']],
  ['to its limit', { limit: 1 }, Infinity, ['p/', 'p/a\0']],
  ['backwards until a break', { reverse: true }, 2, ['p/b', 'p0']],
])('a scan consumed %s certifies just that range', async (_, options, count, range) => {
  const [db, sidecar] = await setUp();
  const keys = options.reverse ? ['p/c', 'p/b', 'p/a'] : ['p/a', 'p/b', 'p/c'];
  const running = db.transaction((tx) => collect(tx.scan({ prefix: 'p/', ...options }), count));

  (await sidecar.next()).items(keys.slice(0, options.limit).map((key) => [key, '']));

  const confirmation = await sidecar.next();

  confirmation.commit();
  await running;
  expect(confirmation.request.readRanges.map(bounds)).toEqual([range]);
});

test('using a transaction after its function has ended is an error', async () => {
  const [db] = await setUp();
  const ended = { code: 'TRANSACTION_ENDED' };
  const [tx, scan] = await db.transaction((open) => [open, open.scan()]);

  expect(() => tx.put('k', 'v')).toThrow(expect.objectContaining(ended));
  await expect(tx.get('k')).rejects.toMatchObject(ended);
  await expect(scan.next()).rejects.toMatchObject(ended);
});

test('a slow transaction claims priority at once, and ends a turn that it will not use', async () => {
  const [db, sidecar] = await setUp();
  const now = performance.now.bind(performance);
  const clock = vi.spyOn(performance, 'now');
  let runs = 0;

  onTestFinished(() => clock.mockRestore());

  const failure = failureOf(
    db.transaction(async (tx) => {
      if (++runs === 2) {
        throw new Error('gave up');
      }

      tx.put('report', String(await tx.get('k')));
      clock.mockImplementation(() => now() + 3000);
    }),
  );

  (await sidecar.next()).items([['k', 'v']]);

  const commit = await sidecar.next();

  commit.fail('CONFLICT');

  const release = await sidecar.next();

  release.commit();
  expect(await failure).toMatchObject({ message: 'gave up' });
  expect(commit.request.claim.turnMs).toBeGreaterThan(6000);
  expect(release.request).toMatchObject({
    claim: { contender: commit.request.claim.contender },
    mutations: [],
    readKeys: [],
  });
  // The writes that are held back for it may have filled the first stream.
  expect(release.stream).not.toBe(commit.stream);
});

test('a turn that has run out is not lengthened', async () => {
  const [db, sidecar] = await setUp();
  const now = performance.now.bind(performance);
  let skippedMs = 0;
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => now() + skippedMs);
  const attemptsMs = [1000, 1200, 20_000, 20_000];
  const turnsMs = [];

  onTestFinished(() => clock.mockRestore());

  const done = db.transaction(async (tx) => {
    tx.put('report', String(await tx.get('k')));
    skippedMs += attemptsMs.shift();
  });

  for (const isLast of [false, false, false, true]) {
    (await sidecar.next()).items([['k', 'v']]);

    const commit = await sidecar.next();

    turnsMs.push(commit.request.claim.turnMs);

    if (isLast) {
      commit.commit();
    } else {
      commit.fail('CONFLICT');
    }
  }

  await done;

  expect(turnsMs[1]).toBeGreaterThan(2400);
  expect(turnsMs.slice(2)).toEqual([turnsMs[1], turnsMs[1]]);
});

test('a condition from an earlier epoch fails the transaction after one rerun', async () => {
  const [db, sidecar] = await setUp();
  const conditions = [{ key: 'k', version: 'old' }];

  sidecar.script = (received) => received.fail('WRONG_EPOCH');

  expect(await failureOf(db.transaction((tx) => tx.put('k', ''), { conditions }))).toMatchObject({
    code: 'WRONG_EPOCH',
  });
  expect(sidecar.received).toHaveLength(2);
});

test.each([
  ['the client closes in it', true, (db) => db.close()],
  ['the transaction is cancelled in it', true, (_, controller) => controller.abort()],
  ['the transaction is cancelled as it claims one', false, (_, controller) => controller.abort()],
])('a turn ends at once if %s', async (_, isInTurn, interrupt) => {
  const [db, sidecar] = await setUp();
  const now = performance.now.bind(performance);
  const clock = vi.spyOn(performance, 'now');
  const controller = new AbortController();
  const [inTurn, resumed] = [Promise.withResolvers(), Promise.withResolvers()];
  let runs = 0;

  onTestFinished(() => clock.mockRestore());

  const failure = failureOf(
    db.transaction(
      async (tx) => {
        if (++runs === 2) {
          inTurn.resolve();
          await resumed.promise;
        }

        tx.put('report', String(await tx.get('k')));
        clock.mockImplementation(() => now() + 3000);
      },
      { signal: controller.signal },
    ),
  );

  (await sidecar.next()).items([['k', 'v']]);

  const commit = await sidecar.next();

  if (isInTurn) {
    commit.fail('CONFLICT');
    await inTurn.promise;
  }

  interrupt(db, controller);

  const end = await sidecar.next();

  end.commit();
  resumed.resolve();
  await failure;
  expect(end.request.claim).toEqual({ contender: commit.request.claim.contender, turnMs: 0 });
});
