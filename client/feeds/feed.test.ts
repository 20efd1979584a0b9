import { expect, onTestFinished, test } from 'vitest';
import { NoticeKind } from '../../proto/generated/quorate/v1/group.ts';
import { tuning } from '../base/limits.ts';
import { collect, failureOf, setUp } from '../testing/setup.ts';

const messages = (...names) => ({
  messages: names.map((name) => ({ data: Buffer.from(name), token: name })),
  token: names.at(-1),
});

const page = (keys, more) => ({
  items: keys.map((key) => ({ key: Buffer.from(key), value: Buffer.alloc(0), version: 'v' })),
  snapshot: 'snapshot',
  more,
});

test('a subscription resumes after its last token, here or on another member', async () => {
  const [db, first, second] = await setUp(2);
  const events = db.subscribe('topic', { from: 'start' })[Symbol.asyncIterator]();
  const next = async () => String((await events.next()).value.data);
  const original = await first.nextCall();

  original.send({ messages: [], token: 'start' });
  original.send(messages('1', '2'));
  expect([await next(), await next()]).toEqual(['1', '2']);
  original.fail('READER_TOO_SLOW');

  const third = next();
  const resumed = await first.nextCall();

  resumed.send(messages('3'));
  expect(await third).toBe('3');
  first.crash();

  const failure = failureOf(next());
  const moved = await second.nextCall();

  moved.fail('HISTORY_TRIMMED');
  expect(await failure).toMatchObject({ code: 'HISTORY_TRIMMED' });
  expect([original, resumed, moved].map(({ request }) => request.from.value)).toEqual([
    true,
    '2',
    '3',
  ]);
});

test('a watch from now keeps its starting point when its sidecar falls silent', async () => {
  const [db, first, second] = await setUp(2);
  const feed = db.watch({ prefix: 'p' });

  (await first.nextCall()).send({ changes: [], token: 'established' });
  await feed.ready;
  first.isFrozen = true;

  const changes = collect(feed);

  expect((await second.nextCall()).request.after).toBe('established');
  feed.close();
  expect(await changes).toEqual([]);
});

test('a feed follows the client away from a member that is cut off', async () => {
  const [db, first, second] = await setUp(2);
  const received = collect(db.subscribe('topic'), 1);

  (await first.nextCall()).send({ messages: [], token: 'established' });
  first.script = (write) => write.fail('NO_QUORUM');
  second.script = (write) => write.commit();
  await db.publish('topic', '1');
  (await second.nextCall()).send(messages('1'));

  expect(await received).toMatchObject([{ token: '1' }]);
});

test('a feed leaves a member that is cut off, though the client makes no other call', async () => {
  const { settleMs } = tuning;

  tuning.settleMs = 20;
  onTestFinished(() => {
    tuning.settleMs = settleMs;
  });

  const [db, first, second] = await setUp(2);
  const feed = db.subscribe('topic');
  const received = collect(feed, 1);

  (await first.nextCall()).send({ messages: [], token: 'established' });
  await feed.ready;
  first.state = 'no-quorum';

  const moved = await second.nextCall();

  moved.send(messages('1'));
  expect(await received).toMatchObject([{ token: '1' }]);
  expect(moved.request.from.value).toBe('established');
});

test('a signal ends a feed with an error, and closing the client ends it without', async () => {
  const [db, sidecar] = await setUp();
  const controller = new AbortController();
  const feeds = [db.subscribe('a', { signal: controller.signal }), db.subscribe('b')];
  const cancelled = failureOf(collect(feeds[0]));
  const closed = collect(feeds[1]);

  (await sidecar.nextCall()).send({ messages: [], token: 'now' });
  (await sidecar.nextCall()).send({ messages: [], token: 'now' });
  await Promise.all(feeds.map((feed) => feed.ready));
  controller.abort();
  expect(await cancelled).toMatchObject({ code: 'CANCELLED' });

  await db.close();
  expect(await closed).toEqual([]);
});

test('a break retracts the open messages of an optimistic feed, the newest first', async () => {
  const [db, sidecar] = await setUp();
  const feed = db.subscribeOptimistically('topic');
  const seen = collect(feed, 8);
  const original = await sidecar.nextCall();
  const notice = (kind, id, text = '', token = '') => ({
    kind: NoticeKind[kind],
    id,
    data: Buffer.from(text),
    token,
  });
  const guesses = ['a', 'b', 'c'].map((text, index) => notice('TENTATIVE', index + 1, text));

  original.send({ notices: [...guesses, notice('CONFIRMED', 1, '', 'one')], token: 'one' });
  await feed.ready;
  original.fail('NOT_READY');

  const resumed = await sidecar.nextCall();

  resumed.send({
    notices: [notice('TENTATIVE', 1, 'c'), notice('CONFIRMED', 1, '', 'two')],
    token: 'two',
  });

  expect(resumed.request.from.value).toBe('one');
  expect((await seen).map(({ kind, id, data }) => `${kind} ${id} ${data}`)).toEqual([
    ...['tentative 1 a', 'tentative 2 b', 'tentative 3 c', 'confirmed 1 a'],
    ...['retracted 3 c', 'retracted 2 b', 'tentative 4 c', 'confirmed 4 c'],
  ]);
});

test('views never go back after a break, unless the epoch is new', async () => {
  const [db, sidecar] = await setUp();
  const view = {
    epoch: 1,
    number: 1,
    leader: 'a',
    members: [],
    ordering: 'sequencer',
    canCommit: true,
  };
  const views = db.views();
  const original = await sidecar.nextCall();

  original.send({ ...view, position: 5 });
  await views.ready;
  original.fail('NOT_READY');

  const seen = collect(views, 3);
  const resumed = await sidecar.nextCall();

  for (const position of [4, 5, 6]) {
    resumed.send({ ...view, position });
  }

  resumed.send({ ...view, epoch: 2, position: 1 });

  expect(await seen).toMatchObject([{ position: 5 }, { position: 6 }, { epoch: 2, position: 1 }]);
});

test('a broken scan asks for the rest, from the same snapshot', async () => {
  const [db, first, second] = await setUp(2);
  const scan = db.scan({ start: 'a', end: 'z', limit: 5 });
  const head = Promise.all([scan.next(), scan.next()]);

  (await first.nextCall()).send(page(['a', 'b'], true));
  await head;
  first.crash();

  const tail = collect(scan);
  const resumed = await second.nextCall();

  resumed.send(page(['c'], false));
  expect((await tail).map(({ key }) => String(key))).toEqual(['c']);
  expect(resumed.request).toMatchObject({
    range: { start: Buffer.from('b\0'), end: Buffer.from('z') },
    options: { snapshot: 'snapshot' },
    limit: 3,
  });
});
