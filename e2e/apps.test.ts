import { createHash, randomBytes } from 'node:crypto';
import { json, text } from 'node:stream/consumers';
import { expect, test } from 'vitest';
import { eventually } from '../platform/testing/setup.ts';
import { shareOne, startThree } from './testing/cluster.ts';
import { clientOf, loseDisks } from './testing/disasters.ts';
import { createPair, startLinked } from './testing/sites.ts';

const sidecar = await shareOne({ 'topic-history': '16KiB' });

const brief = (replies) =>
  Object.fromEntries(
    replies.map(({ member, value, error, absence }) => [member, `${value ?? error ?? absence}`]),
  );

test("a group call gives each member's answer, error or absence", async () => {
  const members = (await startThree()).sort((left, right) => left.name.localeCompare(right.name));
  const [a, b, c] = await Promise.all(members.map((member) => clientOf(member)));
  const ask = async (method, options) =>
    brief(await a.ask(method, 'hi', { timeoutMs: 60_000, ...options }));
  const stuck = Promise.withResolvers();

  await a.serve('greet', ({ data, from }) => `${data} from ${from}`).ready;
  await b.serve('greet', () => Promise.reject(new Error('busy'))).ready;
  expect(await ask('greet')).toEqual({ a: 'hi from a', b: 'busy', c: 'unserved' });
  expect(await ask('greet', { members: ['b', 'z'] })).toEqual({ b: 'busy', z: 'unknown' });

  await a.serve('vote', () => 'yes').ready;
  await b.serve('vote', () => 'no').ready;
  await c.serve('vote', () => new Promise(stuck.resolve)).ready;
  expect(await ask('vote', { wait: 'none' })).toEqual({ a: 'silent', b: 'silent', c: 'silent' });
  await stuck.promise;
  expect(await ask('vote', { wait: 'majority' })).toEqual({ a: 'yes', b: 'no', c: 'silent' });
  expect(await ask('vote', { wait: 'first', members: ['b', 'c'] })).toEqual({
    b: 'no',
    c: 'silent',
  });

  await Promise.all([a, b, c].map((db) => db.serve('big', () => Buffer.alloc(2 ** 20)).ready));
  expect(
    (await a.ask('big', '', { timeoutMs: 60_000 })).map(({ absence }) => absence).sort(),
  ).toEqual(['too-large', undefined, undefined]);

  // A group call needs no majority.
  await Promise.all([members[1].kill(), members[2].kill()]);
  await eventually(async () =>
    expect(await ask('vote')).toEqual({ a: 'yes', b: 'unreachable', c: 'unreachable' }),
  );
});

test('a group call reaches a linked site', async () => {
  const [east, west] = await createPair();

  await startLinked([east, west]);
  await west.db.serve('where', ({ site }) => `west, asked by ${site}`).ready;

  expect(Object.values(brief(await east.db.ask('where', '', { site: 'west' })))).toContain(
    'west, asked by east',
  );
});

test('a checkpoint of many pieces reaches a member that has lost its disk', async () => {
  const [leader, blank] = await startThree();
  const db = await clientOf(leader);
  const state = randomBytes(9_000_001);
  const { token } = await db.publish('moves', 'e4');
  const sum = createHash('sha256');

  await db.saveCheckpoint('moves', token, [state]);
  await loseDisks(blank);
  await blank.start().reaches('ready');

  const checkpoint = await (await clientOf(blank)).loadCheckpoint('moves');

  for await (const piece of checkpoint.pieces) {
    sum.update(piece);
  }

  expect(checkpoint).toMatchObject({ found: true, token, totalBytes: state.length });
  expect(sum.digest()).toEqual(createHash('sha256').update(state).digest());
});

test('neither a checkpoint that breaks off nor an older one replaces the latest', async () => {
  const db = await clientOf(sidecar);
  const [early, late, later] = await Promise.all([1, 2, 3].map(() => db.publish('kept', '')));

  function* breaking() {
    yield randomBytes(3_000_000);
    throw new Error('out of memory');
  }

  await db.saveCheckpoint('kept', late.token, [Buffer.from('late')]);
  await db.saveCheckpoint('kept', early.token, [Buffer.from('early')]);
  await expect(db.saveCheckpoint('kept', later.token, breaking())).rejects.toThrow('memory');

  expect(await text((await db.loadCheckpoint('kept')).pieces)).toBe('late');
});

test('a new follower starts from a checkpoint once the history has gone, and never from a gap', async () => {
  const db = await clientOf(sidecar);

  function follow(topic) {
    const counter = {
      sum: 0,
      apply: ({ data }) => Object.assign(counter, { sum: counter.sum + Number(data) }),
      save: () => [Buffer.from(JSON.stringify({ sum: counter.sum }))],
      restore: async (pieces) => Object.assign(counter, await json(pieces)),
    };

    return [counter, db.follow(topic, counter, { checkpointBytes: 2000 })];
  }

  // The short history is in force from the leader's first tick.
  await eventually(async () => expect((await db.status()).stateHashPosition).toBeGreaterThan(0));

  const [first] = follow('sums');
  const data = '1'.padStart(500);

  for (let count = 1; count <= 100; count += 1) {
    await db.commit(['sums', 'unsaved'].map((publish) => ({ publish, data })));

    if (count % 10 === 0) {
      await eventually(() => expect(first.sum).toBe(count));
    }
  }

  const [second] = follow('sums');

  await eventually(() => expect(second.sum).toBe(100));
  await expect(follow('unsaved')[1].ready).rejects.toMatchObject({ code: 'HISTORY_TRIMMED' });
});

test('an array of pieces is copied during the call, and a checkpoint needs a restore', async () => {
  const db = await clientOf(sidecar);
  const { token } = await db.publish('copied', '');
  const piece = Buffer.from('before');
  const saving = db.saveCheckpoint('copied', token, [piece]);

  piece.fill('!');
  await saving;

  expect(await text((await db.loadCheckpoint('copied')).pieces)).toBe('before');
  await expect(db.follow('copied', { apply() {} }, { onError() {} }).ready).rejects.toMatchObject({
    code: 'INVALID_REQUEST',
    message: expect.stringContaining('restore'),
  });
});

test("a client's close waits for a follower's apply", async () => {
  const [db, other] = [await clientOf(sidecar), await clientOf(sidecar)];
  const closing = Promise.withResolvers();

  await db.follow('closing', {
    async apply() {
      closing.resolve(db.close());
      await other.status();
      await db.put('applied', 'yes');
    },
  }).ready;
  await other.publish('closing', '');
  await closing.promise;

  expect(String(await other.get('applied'))).toBe('yes');
});
