import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { tuning } from '../base/limits.ts';
import { failureOf, setUp, startSidecar } from '../testing/setup.ts';

const keyPut = ({ request }) => String(request.mutations[0].kind.value.key);

describe('batching', () => {
  test('calls made in one turn share a frame', async () => {
    const [db, sidecar] = await setUp();

    sidecar.script = (write) => write.commit();
    await Promise.all(Array.from({ length: 100 }, (_, index) => db.put(`k${index}`, 'v')));

    expect(new Set(sidecar.received.map(({ frame }) => frame)).size).toBe(1);
  });

  test('large writes are spread over frames that gRPC accepts', async () => {
    const [db, sidecar] = await setUp();
    const keys = Array.from({ length: 20 }, (_, index) => `k${index}`);

    sidecar.script = (write) => write.commit();
    await Promise.all(keys.map((key) => db.put(key, Buffer.alloc(2 ** 20))));

    expect(sidecar.received.map(keyPut)).toEqual(keys);
  });

  test('an oversized write fails alone, and is never sent', async () => {
    const [db, sidecar] = await setUp();
    const huge = ['a', 'b', 'c', 'd', 'e'].map((put) => ({ put, value: Buffer.alloc(2 ** 20) }));

    sidecar.script = (write) => write.commit();

    const [, failure] = await Promise.all([
      db.put('before', ''),
      failureOf(db.commit(huge)),
      db.put('after', ''),
    ]);

    expect(failure).toMatchObject({ code: 'LIMIT_EXCEEDED' });
    expect(sidecar.received.map(keyPut)).toEqual(['before', 'after']);
  });

  test('writes wait while the oldest is a whole window behind', async () => {
    const [db, sidecar] = await setUp();
    const window = tuning.maxWritesInFlight;

    sidecar.script = (received) => {
      if (received.request.keys) {
        received.items([['k', 'v']]);
      } else if (received.request.requestId.sequence > 1) {
        received.commit();
      }
    };

    const writes = Array.from({ length: window + 500 }, () => db.put('k', 'v'));

    await writes[window - 1];
    await db.get('k');
    expect(sidecar.received).toHaveLength(window + 1);

    sidecar.received[0].commit();
    await Promise.all(writes);
    expect(sidecar.received.at(-1).request.requestId.acknowledged).toBe(window);
  });

  test('getMany halves a reply that is too big, and keeps to one snapshot', async () => {
    const [db, sidecar] = await setUp();
    const keys = ['a', 'b', 'c', 'd', 'e'];

    sidecar.script = (read) =>
      read.request.keys.length > 2
        ? read.fail('LIMIT_EXCEEDED')
        : read.items(read.request.keys.map((key) => [String(key), String(key)]));

    expect((await db.getMany(keys)).map(String)).toEqual(keys);
    expect(sidecar.received.map(({ request }) => request.options?.snapshot)).toEqual([
      undefined,
      undefined,
      'snapshot',
      'snapshot',
      'snapshot',
    ]);
  });
});

describe('exactly once', () => {
  test('a lost reply is retried elsewhere with the same id and the same bytes', async () => {
    const [db, first, second] = await setUp(2);
    const value = Buffer.from('original');
    const writing = db.put('k', value);

    value.fill(0);
    second.token = 'seen-2';

    const original = await first.next();

    first.crash();

    const retry = await second.next();

    retry.commit('done');
    expect(await writing).toMatchObject({ token: 'done' });
    expect(retry.request).toEqual(original.request);
    expect(retry.request.requestId).toMatchObject({ sequence: 1, seen: 'seen-1' });
    expect(String(retry.request.mutations[0].kind.value.value)).toBe('original');
  });

  test('OUTCOME_UNKNOWN is retried with the same id until the outcome is known', async () => {
    const [db, sidecar] = await setUp();
    const failure = failureOf(db.put('k', 'v'));
    const original = await sidecar.next();

    sidecar.token = 'seen-2';
    original.fail('OUTCOME_UNKNOWN');

    const retry = await sidecar.next();

    retry.fail('CONDITION_FAILED');
    expect(retry.request.requestId).toEqual(original.request.requestId);
    expect(await failure).toMatchObject({ code: 'CONDITION_FAILED' });
  });

  test('a refused retry leaves the outcome unknown', async () => {
    const [db, first, second] = await setUp(2);
    const controller = new AbortController();
    const failure = failureOf(db.put('k', 'v', { signal: controller.signal }));

    await first.next();
    second.script = (write) => {
      write.fail('NO_QUORUM');
      // From here on it is not even sent, so no attempt but the first stays open.
      second.token = '';
    };
    first.crash();
    await vi.waitUntil(() => second.received.length > 0, { timeout: 30_000 });
    second.script = (read) => read.items([['k', undefined]]);
    await db.get('k');
    controller.abort();

    expect(await failure).toMatchObject({ code: 'OUTCOME_UNKNOWN', cause: { code: 'CANCELLED' } });
  });

  test('a write that was only ever refused did not happen, and says why', async () => {
    const [db, sidecar] = await setUp();

    sidecar.token = '';

    await expect(db.put('k', 'v', { timeoutMs: 1000 })).rejects.toMatchObject({
      code: 'NOT_READY',
    });
    expect(sidecar.received).toEqual([]);
  });

  test('a refused write takes a new token, as no attempt can have taken effect', async () => {
    const [db, first, second] = await setUp(2);

    first.script = (write) => write.fail('NO_QUORUM');
    second.script = (write) => write.commit();
    second.token = 'seen-2';
    await db.put('k', 'v');

    expect(second.received[0].request.requestId).toMatchObject({ sequence: 1, seen: 'seen-2' });
  });

  test('a time-out after sending is unknown, and the next write fences it off', async () => {
    const [db, sidecar] = await setUp();

    await expect(db.put('k', 'v', { timeoutMs: 1000 })).rejects.toMatchObject({
      code: 'OUTCOME_UNKNOWN',
      cause: { code: 'TIMEOUT' },
    });

    sidecar.script = (write) => write.commit();
    await db.put('k', 'w');
    expect(sidecar.received[1].request.requestId).toMatchObject({ sequence: 2, acknowledged: 1 });
  });

  test('a write to a sidecar that is down did not happen', async () => {
    const [db, sidecar] = await setUp();

    sidecar.crash();
    await failureOf(db.status({ timeoutMs: 100 }));

    await expect(db.put('k', 'v', { timeoutMs: 500 })).rejects.toMatchObject({
      code: 'UNREACHABLE',
    });
  });

  test.each([
    ['REQUEST_FORGOTTEN', 'OUTCOME_UNKNOWN'],
    ['WRONG_EPOCH', 'OUTCOME_UNKNOWN'],
    ['OUT_OF_BOUNDS', 'OUT_OF_BOUNDS'],
  ])('a retry that is answered %s ends as %s', async (reason, code) => {
    const [db, sidecar] = await setUp();
    const failure = failureOf(db.put('k', 'v'));

    (await sidecar.next()).fail('OUTCOME_UNKNOWN');
    (await sidecar.next()).fail(reason);

    expect(await failure).toMatchObject({ code });
  });

  test('an old token is refreshed before it goes into a request id', async () => {
    const [db, sidecar] = await setUp();

    sidecar.script = (write) => write.commit();
    await db.put('k', 'v');
    sidecar.token = 'seen-2';

    const clock = vi.spyOn(Date, 'now').mockReturnValue(Date.now() + tuning.maxSeenAgeMs + 1);

    onTestFinished(() => clock.mockRestore());
    await db.put('k', 'v');

    expect(sidecar.received[1].request.requestId.seen).toBe('seen-2');
  });
});

describe('order', () => {
  test.each(['NO_QUORUM', 'NOT_READY', 'DISK_FULL', 'OUTCOME_UNKNOWN'])(
    'after %s, unanswered writes go to the next member in their first order',
    async (reason) => {
      const [db, first, second] = await setUp(2);
      const writes = ['a', 'b', 'c', 'd'].map((key) => db.put(key, ''));
      const [a, b, , d] = await Promise.all(writes.map(() => first.next()));

      second.script = (write) => write.commit();
      a.commit();
      d.fail(reason);
      b.fail(reason);
      await writes[0];
      await Promise.all([...writes, db.put('e', '')]);

      expect(second.received.map(keyPut)).toEqual(['b', 'c', 'd', 'e']);
    },
  );

  test('after OVERLOADED, writes go to the same member on a new stream', async () => {
    const [db, first, second] = await setUp(2);

    first.script = (write) => (write.stream === 1 ? write.fail('OVERLOADED') : write.commit());
    await Promise.all([db.put('a', ''), db.put('b', '')]);

    expect(first.received.map(keyPut)).toEqual(['a', 'b', 'a', 'b']);
    expect(second.received).toEqual([]);
  });

  test('close waits for writes that nobody awaits, and takes no more', async () => {
    const [db, sidecar] = await setUp();
    const writing = db.put('k', 'v');
    const closing = db.close();

    await expect(db.put('late', '')).rejects.toMatchObject({ code: 'CLOSED' });
    (await sidecar.next()).commit('done');
    await closing;

    expect(await writing).toMatchObject({ token: 'done' });
  });
});

describe('failover', () => {
  test('a silent sidecar is left for another', async () => {
    const [db, first, second] = await setUp(2);

    first.script = () => {
      first.isFrozen = true;
    };
    second.script = (write) => write.commit('second');

    expect(await db.put('k', 'v')).toMatchObject({ token: 'second' });
  });

  test("a pause of the client does not count as the sidecar's silence", async () => {
    const [db, first, second] = await setUp(2);
    const writing = db.put('k', 'v');
    const write = await first.next();

    second.script = (retry) => retry.commit('second');
    Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0, 1.5 * tuning.silenceMs);
    await new Promise(setImmediate);
    expect(await db.status()).toMatchObject({ name: first.endpoint });
    write.commit('first');

    expect(await writing).toMatchObject({ token: 'first' });
  });

  test('a lone sidecar is used again when it comes back', async () => {
    const [db, sidecar] = await setUp();
    const reading = db.get('k');

    await sidecar.next();
    sidecar.crash();
    await failureOf(db.status({ timeoutMs: 100 }));

    const restarted = await startSidecar(sidecar.endpoint);

    (await restarted.next()).items([['k', 'v']]);
    expect(String(await reading)).toBe('v');
  });

  test('a read is answered however often the writes around it are refused', async () => {
    const [db, sidecar] = await setUp();
    const controller = new AbortController();
    const failure = failureOf(db.put('k', 'v', { signal: controller.signal }));

    (await sidecar.next()).fail('DISK_FULL');

    const reading = db.get('k');

    sidecar.script = (received) => received.request.mutations && received.fail('DISK_FULL');
    await vi.waitUntil(() => sidecar.received.length > 6, { timeout: 30_000 });

    const reads = sidecar.received.filter(({ request }) => request.keys);

    reads[0].items([['k', 'stored']]);
    expect(String(await reading)).toBe('stored');
    expect(reads).toHaveLength(1);
    controller.abort();
    await failure;
  });
});

test('one signal cancels many calls, and a call with an aborted signal sends nothing', async () => {
  const [db, sidecar] = await setUp();
  const controller = new AbortController();
  const { signal } = controller;
  const failures = Array.from({ length: 50 }, () => failureOf(db.put('k', 'v', { signal })));

  controller.abort(new Error('enough'));
  failures.push(failureOf(db.get('k', { signal })));

  for (const failure of await Promise.all(failures)) {
    expect(failure).toMatchObject({ code: 'CANCELLED', cause: { message: 'enough' } });
  }

  await db.status();
  expect(sidecar.received).toEqual([]);
});
