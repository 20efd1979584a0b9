import { expect, test } from 'vitest';
import { KiB, MiB } from '../../base/limits.ts';
import { defaultTuning } from '../../base/options.ts';
import { commit, isSuccess } from '../workload/calls.ts';
import { outcomeOf, put, Scenario } from './testing/scenario.ts';

/** Keeps `inFlight` puts in flight, and counts those that commit. */
function keepBusy(scenario, machine, inFlight, valueBytes) {
  const load = { committed: 0 };

  const send = () => {
    const operation = scenario.transactions.begin(put(machine.name, 'v'.repeat(valueBytes)));

    commit(scenario, machine, operation, (answer) => {
      load.committed += Number(isSuccess(answer));
      scenario.scheduler.after(1, send);
    });
  };

  for (let index = 0; index < inFlight; index += 1) {
    send();
  }

  return load;
}

function committedDuring(scenario, load, durationMs) {
  const before = load.committed;

  scenario.runFor(durationMs);

  return load.committed - before;
}

test('a follower slowed a hundredfold delays nobody, uses bounded memory and is reported', () => {
  const tuning = { maxUnflushedBytes: 32 * KiB, maxQueuedBytesPerLink: 64 * KiB };
  const scenario = new Scenario({ tuning, networkLatencyMs: 4, diskLatencyMs: 8 });
  const [leader, slow] = scenario.form();
  const load = keepBusy(scenario, leader, 16, 500);
  const before = committedDuring(scenario, load, 2000);
  const slack = 2 * scenario.tuning.transferBytes;

  slow.slowness = 100;
  slow.drive.latencyMs *= 100;
  scenario.runFor(4000);

  expect(committedDuring(scenario, load, 2000)).toBeGreaterThan(0.8 * before);
  expect(slow.parts.log.unflushedBytes).toBeLessThan(tuning.maxUnflushedBytes + slack);
  expect(leader.status.members.filter(({ lagging }) => lagging)).toMatchObject([
    { name: slow.name },
  ]);

  for (const { queuedBytes } of scenario.network.socketsOf(leader)) {
    expect(queuedBytes).toBeLessThan(tuning.maxQueuedBytesPerLink + slack);
  }
});

test('a sender that floods the leader gets no more bytes than a modest one', () => {
  const tuning = { maxUncommittedBytes: 2 * KiB, maxBatchBytes: KiB };
  const scenario = new Scenario({ tuning, diskLatencyMs: 8 });
  const [leader, follower] = scenario.form();
  const flood = keepBusy(scenario, leader, 200, 4000);
  const modest = keepBusy(scenario, follower, 16, 1000);

  scenario.runFor(2000);

  expect((modest.committed * 1000) / (flood.committed * 4000)).toBeGreaterThan(0.7);
});

test('commits past the bound on work in flight are refused, and the rest go through', () => {
  const scenario = new Scenario({ tuning: { maxPendingBytes: 16 * KiB } });
  const [leader] = scenario.form();
  const calls = Array.from({ length: 100 }, () =>
    scenario.send(leader, put('key', 'v'.repeat(KiB))),
  );
  const outcomes = calls.map((call) => outcomeOf(scenario.answerTo(call)));

  expect(new Set(outcomes)).toEqual(new Set(['success', 'OVERLOADED']));
  expect(outcomes.lastIndexOf('success')).toBeLessThan(16);
});

test('a subscriber that stalls gets bounded pages, and resumes elsewhere with no gap', () => {
  const scenario = new Scenario({ tuning: { pageBytes: 2 * KiB } });
  const [leader, first, second] = scenario.form();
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
    scenario.commit(leader, { messages: [{ topic: 'topic', data: Buffer.from(text) }] });
  }

  scenario.settle();

  const received = stalled.next();
  const resumed = subscribe(second, { after: received.at(-1).token });

  expect(received.length).toBeLessThan(20);

  for (let page = resumed.next(); page.length > 0; page = resumed.next()) {
    received.push(...page);
  }

  expect(received.map(({ data }) => data.toString())).toEqual(texts);
});

test('a leader whose disk fell behind goes on ordering once it has caught up', () => {
  const scenario = new Scenario({ tuning: defaultTuning });
  const [leader] = scenario.form();

  // The stall is too short to cause a handover. The followers' disks suffice to commit.
  leader.drive.stall();

  const writes = Array.from({ length: 24 }, (_, index) =>
    scenario.send(leader, put(`key/${index}`, scenario.random.id().repeat(MiB / 16))),
  );

  scenario.runFor(1000);
  leader.drive.recover();
  scenario.runFor(20_000);

  expect(leader.status.state).toBe('ready');
  expect(outcomeOf(scenario.answerTo(scenario.send(leader, put('key', 'later'))))).toBe('success');
  expect(writes.map(({ answer }) => outcomeOf(answer))).toEqual(writes.map(() => 'success'));
});

test('large commits over a slow link are not sent again and again', () => {
  const scenario = new Scenario({ tuning: defaultTuning });
  const [, follower] = scenario.form();
  const value = scenario.random.id().repeat(MiB / 16);

  follower.slowness = 100;
  scenario.commit(follower, put('key', value));

  expect(follower.member.counters.sentPeerBytes).toBeLessThan(3.5 * MiB);
});
