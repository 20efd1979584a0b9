import { setTimeout as sleep } from 'node:timers/promises';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { tuning } from '../base/limits.ts';
import { connect } from '../index.ts';
import { collect, failureOf, startSidecar } from '../testing/setup.ts';

const wrongSite = { code: 'WRONG_SITE' };
const unknown = { code: 'OUTCOME_UNKNOWN' };

const keyPut = ({ request }) => String(request.mutations[0].kind.value.key);
const keysAt = ({ received }) => received.filter(({ request }) => request.mutations).map(keyPut);
const commitAll = (received) =>
  received.request.keys ? received.items([['k', 'v']]) : received.commit();

/** One sidecar for each name, and a client of them all. East is the primary. */
async function setUp(names = ['east', 'west'], mode = 'standby', before = (_) => {}) {
  const sidecars = await Promise.all(names.map(() => startSidecar()));

  for (const [index, site] of names.entries()) {
    const settings = { site, service: 'bank', peers: [], mode, primary: 'east' };

    sidecars[index].groupId = site;
    sidecars[index].token = `seen-${site}`;
    sidecars[index].site = {
      settings: { ...settings, homes: [], topics: ['shared/*'] },
      state: site === 'east' ? 'primary' : 'following',
      primary: 'east',
      term: 1,
      position: 0,
      lagMs: 0,
      unmerged: 0,
      messageGaps: 0,
      peers: [],
    };
  }

  before(sidecars);

  const db = await connect({
    endpoints: sidecars.map(({ endpoint }) => endpoint),
    timeoutMs: 60_000,
  });

  onTestFinished(() => db.close({ timeoutMs: 0 }));

  return [db, ...sidecars];
}

function stepDown({ site }) {
  Object.assign(site, { state: 'following', primary: 'west', term: 2 });
}

function takeOver({ site }) {
  Object.assign(site, { state: 'primary', primary: 'west', term: 2 });
}

/** Has east refuse a write, which west then takes. */
async function switchOver(db, east, west) {
  const write = db.put('moving', '');
  const refused = await east.next();

  stepDown(east);
  takeOver(west);
  west.script = commitAll;
  refused.fail('WRONG_SITE');
  await write;
}

describe('writes', () => {
  test('a reader stays at a standby, and its first write takes it to the primary', async () => {
    const [db, west, east] = await setUp(['west', 'east']);

    west.script = east.script = commitAll;
    await db.get('k');
    await db.put('a', '');
    await db.get('k');

    expect([west.received.length, east.received.length]).toEqual([1, 2]);
  });

  test('a transaction reads at the primary from the start', async () => {
    const [db, west, east] = await setUp(['west', 'east']);

    east.script = commitAll;
    await db.transaction((tx) => tx.get('k'));

    expect(west.received).toEqual([]);
  });

  test('refused writes wait out the gap, and keep their order under new ids', async () => {
    const [db, east, west] = await setUp();
    const conditions = [{ key: 'b', exists: true }];
    const writes = [db.put('a', ''), db.put('b', ''), db.put('c', '', { conditions })];
    const [a, b, c] = [await east.next(), await east.next(), await east.next()];

    stepDown(east);
    a.commit();
    b.fail('WRONG_SITE');
    c.fail('CONDITION_FAILED');
    await writes[0];
    writes.push(db.put('d', ''));
    expect(await failureOf(db.put('impatient', '', { timeoutMs: 100 }))).toMatchObject(wrongSite);

    west.script = commitAll;
    takeOver(west);
    await Promise.all(writes);

    expect(keysAt(west)).toEqual(['b', 'c', 'd']);
    expect(west.received[0].request.requestId).toMatchObject({ seen: 'seen-west', sequence: 6 });
  });

  test('a refused write fails if a later one has committed', async () => {
    const [db, east] = await setUp();
    const [first, second] = [failureOf(db.put('a', '')), db.put('b', '')];
    const [a, b] = [await east.next(), await east.next()];

    a.fail('WRONG_SITE');
    b.commit();
    await second;

    expect(await first).toMatchObject(wrongSite);
  });

  test('of the writes that a lost site left unanswered, only those with a key go on', async () => {
    const [db, east, west] = await setUp();
    const plain = failureOf(db.put('plain', ''));
    const keyed = db.put('keyed', '', { idempotencyKey: '1' });
    const failing = failureOf(db.put('failing', '', { idempotencyKey: '2' }));

    await Promise.all([east.next(), east.next(), east.next()]);
    west.script = (write) =>
      keyPut(write) === 'keyed' ? write.commit() : write.fail('CONDITION_FAILED');
    takeOver(west);
    east.crash();
    await keyed;

    expect([await plain, await failing]).toMatchObject([unknown, unknown]);
    expect(keysAt(west)).toEqual(['keyed', 'failing']);
  });

  test('a failover keeps to the site, where an unanswered write can be repeated', async () => {
    const [db, first, west, second] = await setUp(['east', 'west', 'east']);
    const write = db.put('a', '');
    const { request } = await first.next();

    second.script = commitAll;
    first.crash();
    await write;

    expect(second.received[0].request.requestId).toEqual(request.requestId);
    expect(west.received).toEqual([]);
  });

  test('a write that is refused after an unanswered attempt goes on only with a key', async () => {
    const [db, first, west, second] = await setUp(['east', 'west', 'east']);
    const plain = failureOf(db.put('plain', ''));
    const keyed = db.put('keyed', '', { idempotencyKey: '1' });

    await Promise.all([first.next(), first.next()]);
    second.script = (write) => {
      stepDown(second);
      takeOver(west);
      write.fail('WRONG_SITE');
    };
    west.script = commitAll;
    first.crash();
    await keyed;

    expect(await plain).toMatchObject(unknown);
    expect(keysAt(west)).toEqual(['keyed']);
  });

  test('a failover keeps to the group once the sites are unlinked', async () => {
    const [db, first, west, second] = await setUp(['east', 'west', 'east']);

    for (const sidecar of [first, west, second]) {
      sidecar.site = undefined;
      sidecar.script = commitAll;
    }

    await db.put('a', '');
    await sleep(tuning.siteCheckMs);
    await db.put('b', '');
    await sleep(tuning.siteCheckMs);
    first.crash();
    await db.put('c', '');

    expect([keysAt(west), keysAt(second)]).toEqual([[], ['c']]);
  });

  test('a refusal is final with one site, or if it names a key', async () => {
    const [alone, ...members] = await setUp(['west', 'west', 'west']);
    const [db, east] = await setUp();

    members[0].script = (write) => write.fail('WRONG_SITE');
    members[2].crash();
    east.script = (write) => write.fail('WRONG_SITE', 'a');

    expect(await failureOf(alone.put('a', ''))).toMatchObject(wrongSite);
    expect(await failureOf(db.put('a', ''))).toMatchObject({ key: Buffer.from('a') });
  });

  test('a primary that does not know of its successor is never written to', async () => {
    const [db, east, west] = await setUp(undefined, undefined, ([old, next]) => {
      old.site.peers = [{ site: 'west', reachable: false, problem: '', state: '', lagMs: 0 }];
      takeOver(next);
    });

    west.script = commitAll;
    await db.put('a', '');
    west.crash();
    await failureOf(db.put('b', '', { timeoutMs: 200 }));

    expect(east.received).toEqual([]);
  });

  test.each([
    [0, 'v'],
    [60_000, undefined],
  ])('a standby serves a writer only if it has its writes (lag %i)', async (lagMs, value) => {
    const [db, east, west] = await setUp();

    west.script = east.script = commitAll;
    west.site.lagMs = lagMs;
    await db.put('a', '');
    east.crash();

    const read = db.get('k', value ? {} : { timeoutMs: 200 });

    expect(await read.then(String, () => undefined)).toBe(value);
  });
});

describe('active mode', () => {
  test('a client moves only for the primary, once its writes are merged', async () => {
    const [db, west, east] = await setUp(['west', 'east'], 'active');

    west.script = east.script = commitAll;
    west.site.unmerged = 2;
    await db.put('near', '');
    expect(await failureOf(db.put('early', '', { ttlMs: 1000, timeoutMs: 100 }))).toMatchObject(
      wrongSite,
    );

    // Other clients keep the count above zero.
    let reports = 0;

    Object.defineProperty(west.site, 'unmerged', { get: () => 2 + (reports++ % 5) });
    await Promise.all([db.put('expiring', '', { ttlMs: 1000 }), db.put('after', '')]);

    expect([keysAt(west), keysAt(east)]).toEqual([['near'], ['expiring', 'after']]);
  });

  test('an ordinary write cannot overtake one that the old primary refuses', async () => {
    const [db, east, west] = await setUp(undefined, 'active');
    const writes = [db.put('expiring', '', { ttlMs: 1000 }), db.put('after', '')];
    const refused = await east.next();

    stepDown(east);
    takeOver(west);
    west.script = commitAll;
    refused.fail('WRONG_SITE');
    await Promise.all(writes);

    expect([keysAt(east), keysAt(west)]).toEqual([['expiring'], ['expiring', 'after']]);
  });

  test('a lost primary holds up no ordinary write', async () => {
    const [db, east, west] = await setUp(undefined, 'active');

    west.script = (write) =>
      write.request.actions.length > 0 ? write.fail('WRONG_SITE') : write.commit();
    east.crash();
    await vi.waitFor(async () => expect((await db.status()).name).toBe(west.endpoint));

    const expiring = failureOf(db.put('expiring', '', { ttlMs: 1000 }));

    await db.put('after', '');
    expect(await expiring).toMatchObject(wrongSite);
  });
});

describe('feeds', () => {
  const messages = (token) => ({ messages: [{ data: Buffer.from(token), token }], token });

  test('a feed resumes at its own site, and fails once that is lost', async () => {
    const [db, east, west] = await setUp();
    const events = db.subscribe('shared/orders')[Symbol.asyncIterator]();
    const first = await east.nextCall();

    first.send(messages('east-1'));
    await events.next();
    await switchOver(db, east, west);
    first.fail('NOT_READY');

    const next = events.next();
    const second = await east.nextCall();

    expect(second.request.from.value).toBe('east-1');
    second.send(messages('east-2'));
    await next;

    const failure = failureOf(events.next());

    east.crash();
    (await west.nextCall()).fail('WRONG_EPOCH');
    expect((await failure).message).toMatch(/cannot go on at the site east/);
  });

  test('a feed of a topic that is not replicated fails, and does not fall silent', async () => {
    const [db, east, west] = await setUp();
    const feed = db.subscribe('local');
    const failure = failureOf(collect(feed));

    (await east.nextCall()).send(messages('east-1'));
    await feed.ready;
    await switchOver(db, east, west);
    (await west.nextCall()).fail('WRONG_EPOCH');

    expect(await failure).toMatchObject({ code: 'WRONG_EPOCH' });
  });
});

test.each(['joining', 'ready'])(
  'a client whose member was %s, and knew of no link, follows a forced promotion',
  async (state) => {
    const link = {};
    const [db, east, west] = await setUp(['east', 'west'], 'standby', ([first]) => {
      Object.assign(link, first.site);
      Object.assign(first, { site: undefined, state });
    });
    const { linkCheckMs } = tuning;

    onTestFinished(() => void Object.assign(tuning, { linkCheckMs }));
    Object.assign(tuning, { linkCheckMs: state === 'ready' ? 50 : Infinity });
    Object.assign(east, {
      site: {
        ...link,
        peers: [{ site: 'west', reachable: false, problem: '', state: '', lagMs: 0, warning: '' }],
      },
      state: 'ready',
    });
    east.script = west.script = commitAll;
    takeOver(west);

    await vi.waitFor(async () => {
      await db.put('order', '');
      expect(keysAt(west)).toContain('order');
    }, 30_000);
  },
);

test('a member that went down before a restore does not keep the client from the new primary', async () => {
  const [db, east, west, down] = await setUp(['east', 'west', 'west']);

  await switchOver(db, east, west);
  takeOver(down);
  west.script = (received) => received.fail('WRONG_SITE');
  await failureOf(db.put('refused', '', { timeoutMs: 500 }));
  down.state = 'no-quorum';
  Object.assign(east.site, { state: 'primary', primary: 'east', term: 1 });
  Object.assign(west.site, { state: 'following', primary: 'east', term: 1 });
  east.script = commitAll;
  await db.put('restored', '');

  expect(keysAt(east)).toContain('restored');
});
