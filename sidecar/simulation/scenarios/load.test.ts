import { expect, test } from 'vitest';
import { KiB, MiB } from '../../base/limits.ts';
import { defaultTuning } from '../../base/options.ts';
import { commit, isSuccess } from '../workload/calls.ts';
import { outcomeOf, put, Script } from './testing/script.ts';

/** Keeps that many puts in flight, and counts those that commit. */
function keepBusy(script, machine, inFlight, valueBytes) {
  const load = { committed: 0 };

  const send = () => {
    const operation = script.transactions.begin(put(machine.name, 'v'.repeat(valueBytes)));

    commit(script, machine, operation, (answer) => {
      load.committed += Number(isSuccess(answer));
      script.scheduler.after(1, send);
    });
  };

  for (let index = 0; index < inFlight; index += 1) {
    send();
  }

  return load;
}

function committedDuring(script, load, durationMs) {
  const before = load.committed;

  script.runFor(durationMs);

  return load.committed - before;
}

test('a follower slowed a hundredfold holds nobody up, takes bounded memory, and is named', () => {
  const tuning = { maxUnflushedBytes: 32 * KiB, maxQueuedBytesPerLink: 64 * KiB };
  const script = new Script({ tuning, networkLatencyMs: 4, diskLatencyMs: 8 });
  const [leader, slow] = script.form();
  const load = keepBusy(script, leader, 16, 500);
  const before = committedDuring(script, load, 2000);
  const slack = 2 * script.tuning.transferBytes;

  slow.slowness = 100;
  slow.drive.latencyMs *= 100;
  script.runFor(4000);

  expect(committedDuring(script, load, 2000)).toBeGreaterThan(0.8 * before);
  expect(slow.parts.log.unflushedBytes).toBeLessThan(tuning.maxUnflushedBytes + slack);
  expect(leader.status.members.filter(({ lagging }) => lagging)).toMatchObject([
    { name: slow.name },
  ]);

  for (const { queuedBytes } of script.fabric.socketsOf(leader)) {
    expect(queuedBytes).toBeLessThan(tuning.maxQueuedBytesPerLink + slack);
  }
});

test('a sender that floods the leader gets no more bytes than a modest one', () => {
  const tuning = { maxUncommittedBytes: 2 * KiB, maxBatchBytes: KiB };
  const script = new Script({ tuning, diskLatencyMs: 8 });
  const [leader, follower] = script.form();
  const flood = keepBusy(script, leader, 200, 4000);
  const modest = keepBusy(script, follower, 16, 1000);

  script.runFor(2000);

  expect((modest.committed * 1000) / (flood.committed * 4000)).toBeGreaterThan(0.7);
});

test('commits past the bound on work in flight are refused, and the rest go through', () => {
  const script = new Script({ tuning: { maxPendingBytes: 16 * KiB } });
  const [leader] = script.form();
  const calls = Array.from({ length: 100 }, () => script.send(leader, put('key', 'v'.repeat(KiB))));
  const outcomes = calls.map((call) => outcomeOf(script.answerTo(call)));

  expect(new Set(outcomes)).toEqual(new Set(['success', 'OVERLOADED']));
  expect(outcomes.lastIndexOf('success')).toBeLessThan(16);
});

test('a subscriber that stops reading gets bounded pages, and resumes elsewhere with no gap', () => {
  const script = new Script({ tuning: { pageBytes: 2 * KiB } });
  const [leader, first, second] = script.form();
  const texts = Array.from({ length: 200 }, (_, index) => `message ${index}`);
  const subscribe = (machine, from) => {
    let feed: unknown;

    machine.member.services.topics.subscribe(
      'topic',
      from,
      () => {},
      (opened) => {
        feed = opened;
      },
    );

    return feed;
  };
  const stalled = subscribe(first, 'start');

  for (const text of texts) {
    script.commit(leader, { messages: [{ topic: 'topic', data: Buffer.from(text) }] });
  }

  script.settle();

  const received = stalled.next();
  const resumed = subscribe(second, { after: received.at(-1).token });

  expect(received.length).toBeLessThan(20);

  for (let page = resumed.next(); page.length > 0; page = resumed.next()) {
    received.push(...page);
  }

  expect(received.map(({ data }) => data.toString())).toEqual(texts);
});

test('a leader whose disk fell behind goes on ordering once it has caught up', () => {
  const script = new Script({ tuning: defaultTuning });
  const [leader] = script.form();

  // Too short for a handover. The followers commit all that is ordered without the leader's disk.
  leader.drive.stall();

  const writes = Array.from({ length: 24 }, (_, index) =>
    script.send(leader, put(`key/${index}`, script.chance.id().repeat(MiB / 16))),
  );

  script.runFor(1000);
  leader.drive.recover();
  script.runFor(20_000);

  expect(leader.status.state).toBe('ready');
  expect(outcomeOf(script.answerTo(script.send(leader, put('key', 'later'))))).toBe('success');
  expect(writes.map(({ answer }) => outcomeOf(answer))).toEqual(writes.map(() => 'success'));
});

test('large commits over a slow link are not sent again and again', () => {
  const script = new Script({ tuning: defaultTuning });
  const [, follower] = script.form();
  const value = script.chance.id().repeat(MiB / 16);

  follower.slowness = 100;
  script.commit(follower, put('key', value));

  expect(follower.member.counters.sentPeerBytes).toBeLessThan(3.5 * MiB);
});
