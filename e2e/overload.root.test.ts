/**
 * Far more load than a member can take, under a cap on its memory. All of it goes to the leader,
 * since a stalled leader is the first thing that the others would notice.
 */

import { status } from '@grpc/grpc-js';
import { expect, onTestFinished, test } from 'vitest';
import { eventually } from '../platform/testing/setup.ts';
import { stallOn } from '../sidecar/api/testing/stalled-call.ts';
import { encodeRequest, listen, StockClient } from '../sidecar/api/testing/stock-client.ts';
import { KiB, MiB } from '../sidecar/base/limits.ts';
import { defaultTuning } from '../sidecar/base/options.ts';
import { createCluster, leaderFirst, startAll } from './testing/cluster.ts';
import { addOf, commit, get, put, putOf } from './testing/data.ts';
import { capMemory, peakMiB } from './testing/memory-cap.ts';

const tenfoldBytes = 10 * defaultTuning.maxPendingBytes;
const shortReaderTimeout = { 'slow-reader-timeout': '1s' };
const times = (count, make) => Array.from({ length: count }, (_, index) => make(index));

/**
 * Defines a test in which the group must keep its leader and its view through the load, and still
 * serve afterwards.
 */
function overload(title, runLoad, flags = {}) {
  test(title, async () => {
    const members = await createCluster().addFounders(['a', 'b', 'c'], {
      'segment-size': undefined,
      ...flags,
    });

    await startAll(members.map((member) => capMemory(member)));

    const [leader, follower] = await leaderFirst(members);
    const { view } = await leader.status();
    const remark = await runLoad(leader, () => connectTo(leader));

    await put(follower, 'after', 'all');
    expect(await eventually(() => get(leader, 'after'))).toBe('all');

    for (const member of members) {
      expect(await member.status()).toMatchObject({ view, leader: leader.name, state: 'ready' });
    }

    console.log(`${title}: ${remark}; at most ${Math.max(...members.map(peakMiB))} MiB`);
  });
}

function connectTo({ flags }) {
  const client = new StockClient(flags.listen);

  onTestFinished(() => client.close());

  return client;
}

const reasons = ['OK', 'OVERLOADED', 'OUTCOME_UNKNOWN'];
const tally = (outcomes) =>
  reasons.map((reason) => outcomes.filter((outcome) => outcome === reason).length);

/**
 * Checks that the counters agree with the reported outcomes. A slow machine leaves some accepted
 * commits unknown. `lists[i]` holds the outcomes of the commits that add to counter `i`.
 */
async function expectAccounted(member, lists, { refusesSome = true } = {}) {
  const [committed, refused, unknown] = tally(lists.flat());

  expect(reasons).toEqual(expect.arrayContaining([...new Set(lists.flat())]));
  expect(committed).toBeGreaterThan(0);
  expect(refused > 0).toBe(refusesSome);

  // After this, all that the member took has been applied.
  await put(member, 'last', '');

  for (const [counter, outcomes] of lists.entries()) {
    const [certain, , possible] = tally(outcomes);
    const count = Number((await get(member, `count/${counter}`)) ?? 0);

    expect(count).toBeGreaterThanOrEqual(certain);
    expect(count).toBeLessThanOrEqual(certain + possible);
  }

  return `${committed} committed, ${refused} refused, ${unknown} unknown`;
}

const counted = (key, bytes, counter = 0) => ({
  mutations: [putOf(key, Buffer.alloc(bytes)), addOf(`count/${counter}`, 1)],
});

async function outcomeOf(call) {
  return call.then(() => 'OK').catch((error) => error.reason ?? error.message);
}

for (const [size, bytes] of [
  ['1 MiB', MiB],
  ['64 KiB', 64 * KiB],
]) {
  overload(`unary commits of ${size}`, async (leader, connect) => {
    const clients = times(8, connect);
    const request = encodeRequest('Store.Commit', counted('key', bytes));
    const outcomes = await Promise.all(
      times(tenfoldBytes / bytes, (index) =>
        outcomeOf(clients[index % clients.length].call('Store.Commit', request)),
      ),
    );

    return expectAccounted(leader, [outcomes]);
  });
}

overload('ten thousand small unary commits', async (leader, connect) => {
  const client = connect();
  const request = encodeRequest('Store.Commit', counted('key', 256));

  await client.call('Admin.Status');

  return expectAccounted(
    leader,
    [await Promise.all(times(10_000, () => outcomeOf(client.call('Store.Commit', request))))],
    { refusesSome: false },
  );
});

overload('a hundred pipelines of small commits', async (leader, connect) => {
  const frames = times(100, (counter) =>
    encodeRequest('Store.Pipeline', {
      operations: times(1000, (id) => ({ id, commit: counted(`key/${id}`, 256, counter) })),
    }),
  );

  const lists = await Promise.all(
    frames.map(async (frame) => {
      const stream = connect().duplex('Store.Pipeline');
      const { responses, ended } = listen(stream);
      const count = Math.ceil(tenfoldBytes / frames.length / frame.length);

      times(count, () => stream.write(frame));
      stream.end();

      const failure = await ended;
      const answered = responses.flatMap(({ results }) =>
        results.map(({ failure }) => failure?.reason.replace('REASON_', '') ?? 'OK'),
      );

      expect([undefined, status.RESOURCE_EXHAUSTED]).toContain(failure?.code);

      // A gRPC status with a reason applies to the unanswered operations. After a stream reset
      // their outcome is unknown.
      const rest = failure === undefined ? 'no answer' : (failure.reason ?? 'OUTCOME_UNKNOWN');

      return answered.concat(times(count * 1000 - answered.length, () => rest));
    }),
  );

  return expectAccounted(leader, lists);
});

overload(
  'three hundred pipelines whose answers nobody reads',
  async (leader, connect) => {
    const operations = times(20, (id) => ({ id, get: { keys: [Buffer.from('large')] } }));

    await commit(leader, { mutations: [putOf('large', Buffer.alloc(MiB))] });

    const stall = stallOn(leader.flags.listen);

    await Promise.all(times(300, () => stall('Store.Pipeline', { operations }).begun));

    const reader = connect().duplex('Store.Pipeline');
    const { responses, ended } = listen(reader);

    reader.end({ operations });
    expect(await ended).toBeUndefined();
    expect(responses.flatMap(({ results }) => results)).toHaveLength(operations.length);

    return 'another is served';
  },
  shortReaderTimeout,
);

/** Numbered from 0. */
async function publish(member, count, bytes) {
  const each = Math.min(count, MiB / bytes);

  for (let first = 0; first < count; first += each) {
    const messages = times(each, (index) => {
      const data = Buffer.alloc(bytes);

      data.writeUInt32BE(first + index);

      return { topic: 'news', data };
    });

    await commit(member, { messages });
  }
}

/** Settles when it has had them all, and fails at the first that is out of place. */
async function follow(client, count) {
  let next = 0;

  for await (const { messages } of client.stream('Group.Subscribe', {
    topic: 'news',
    start: true,
  })) {
    for (const { data } of messages) {
      if (data.readUInt32BE() !== next++) {
        throw new Error(`Message ${data.readUInt32BE()} came in place of ${next - 1}`);
      }
    }

    if (next === count) {
      return;
    }
  }

  throw new Error(`The subscription ended after ${next} messages`);
}

overload('a thousand subscribers', async (leader, connect) => {
  const clients = times(10, connect);

  await Promise.all([
    ...times(1000, (index) => follow(clients[index % clients.length], 2000)),
    publish(leader, 2000, 256),
  ]);

  return 'each has 2,000 messages in order';
});

overload(
  'a thousand subscribers that do not read',
  async (leader, connect) => {
    const stall = stallOn(leader.flags.listen);

    await Promise.all(times(1000, () => stall('Group.Subscribe', { topic: 'news' }).begun));
    await publish(leader, 4, MiB);
    await follow(connect(), 4);

    return 'another is served';
  },
  shortReaderTimeout,
);
