import { expect, test } from 'vitest';
import { KiB } from '../../base/limits.ts';
import { checkState } from '../checkers/state.ts';
import { damageFile, logFiles, storeFiles } from '../faults/damage.ts';
import { local } from '../workload/calls.ts';
import { outcomeOf, put, Script } from './testing/script.ts';
import { shortLog } from './testing/tunings.ts';

function expectEqualHashes(script) {
  script.runFor(2500);
  script.settle();

  const digests = script.machines.map(({ status }) => [status.stateHashPosition, status.stateHash]);

  expect(digests[0][0]).toBe(script.prefix.length);
  expect(digests).toEqual(digests.map(() => digests[0]));
}

const setAsideFiles = ({ drive }) =>
  [...drive.files.keys()].filter((name) => name.startsWith('damaged-'));

/** Makes the drive full for as long as `isFull` says so. */
function fillWhile({ drive }, isFull) {
  Object.defineProperty(drive, 'isFull', { get: isFull });
}

test.each([
  ['.sorted', 'flip'],
  ['.sorted', 'truncate'],
  ['.sorted', 'delete'],
  ['.manifest', 'flip'],
  ['.manifest', 'delete'],
])('a store with a damaged %s file (%s) is rebuilt from a peer', (kind, how) => {
  const script = new Script({ tuning: shortLog });
  const [leader, damaged] = script.form();
  const { id } = damaged.status;

  script.fill(leader, 100);
  script.runFor(200);
  damaged.kill();
  damageFile(
    damaged,
    storeFiles(damaged).findLast((name) => name.endsWith(kind)),
    how,
    script.chance,
  );
  damaged.start();
  script.runFor(100);
  script.bringUp(damaged);

  expect(damaged.status.id).toBe(id);
  expect(damaged.member.counters.snapshotsInstalled).toBe(1);
  expectEqualHashes(script);
});

test('a leader that reads a damaged record serves none of it, steps down and rebuilds', () => {
  const script = new Script({ tuning: { ...shortLog, cacheBytes: 0, snapshotMemoryBytes: 0 } });
  const [damaged] = script.form();

  script.commit(damaged, put('key', 'value'));
  script.fill(damaged, 100);

  for (const name of storeFiles(damaged)) {
    const { durable } = damaged.drive.files.get(name);

    if (durable.includes('value')) {
      durable.write('wrong', durable.indexOf('value'));
    }
  }

  expect(outcomeOf(script.answerTo(script.ask(damaged, { keys: ['key'] }, local)))).toBe(
    'NOT_READY',
  );
  expect(script.leader).toBeUndefined();

  script.bringUp(damaged);

  expect(script.get(damaged, 'key')).toBe('value');
});

test("a member whose state hash differs from the majority's rebuilds, and keeps its vote", () => {
  const script = new Script();
  const [leader, diverged] = script.form();
  const { id } = diverged.status;

  script.unchecked.add(diverged);
  diverged.kill();
  script.bringUp(diverged);
  diverged.parts.replica.machine.store.write('key', Buffer.from('as from a bug'), 0);
  script.commit(leader, put('other', 'value'));
  expectEqualHashes(script);

  expect(diverged.member.counters.storeRebuilds).toBe(1);
  expect(diverged.status.id).toBe(id);
  checkState(diverged.running, script.transactions.model);
});

test.each(['donor', 'receiver'])(
  'a transfer whose %s is killed serves nothing, and ends later',
  (end) => {
    const script = new Script({ tuning: shortLog });
    const [leader, receiver, donor] = script.form();
    const victim = { donor, receiver }[end];
    const senders = [];

    receiver.wipe();
    script.fill(leader, 100);
    script.fabric.allows = ({ type, from }) => type !== 'snapshot-piece' || senders.push(from) > 0;
    receiver.start();
    script.runUntil('the transfer is under way', () => senders.length === 5);

    expect(new Set(senders)).toEqual(new Set([donor.name]));

    victim.kill();
    victim.start();

    expect(outcomeOf(script.ask(receiver, { keys: ['filler/0'] }, local).answer)).toBe('NOT_READY');

    script.bringUp(...script.machines);

    expect(script.get(receiver, 'filler/99', local)).toBeDefined();
    expectEqualHashes(script);
  },
);

test.each([0, 1])(
  'a crash at any step of apply and checkpoint leaves equal states (%i)',
  (index) => {
    for (let steps = 1; steps <= 60; steps += 1) {
      const script = new Script({ tuning: { ...shortLog, checkpointBytes: 2 * KiB } });
      const machines = script.form();
      const victim = machines[index];

      victim.running.process.lightFuse(steps, () => victim.cutPower('tear'));

      while (victim.running !== undefined) {
        script.fill(machines[2], 1);
      }

      script.bringUp(victim);
      expectEqualHashes(script);
    }
  },
);

test('the log stays bounded with a member down, and a full disk refuses only writes', () => {
  const script = new Script({ tuning: shortLog });
  const [leader, down, follower] = script.form();

  down.kill();
  script.fill(leader, 400);

  expect(logFiles(leader).length * shortLog.segmentBytes).toBeLessThan(100 * KiB);

  follower.drive.isFull = true;
  script.runFor(1000);

  for (const machine of [leader, follower]) {
    expect(outcomeOf(script.answerTo(script.send(machine, put('key', 'no'))))).toBe('DISK_FULL');
    expect(script.get(machine, 'filler/399')).toBeDefined();
  }

  follower.drive.isFull = false;
  script.runFor(1500);
  script.commit(follower, put('key', 'value'));
  script.bringUp(down);

  expect(script.get(down, 'key')).toBe('value');
});

test('a disk that is full of files kept for old snapshots takes writes once those expire', () => {
  const script = new Script({ founders: 1, tuning: { ...shortLog, storeFileBytes: 8 * KiB } });
  const [machine] = script.form();

  for (let round = 0; round < 4; round += 1) {
    script.fill(machine, 30);
  }

  script.runFor(7000);

  const { length } = storeFiles(machine);

  fillWhile(machine, () => storeFiles(machine).length >= length);
  script.runFor(1000);
  expect(outcomeOf(script.answerTo(script.send(machine, put('key', 'no'))))).toBe('DISK_FULL');

  script.runFor(script.tuning.snapshotLifeMs);
  expect(machine.parts.checkpointer.isDiskFull).toBe(false);
});

test('a checkpoint that had no room for its manifest is not held against the disk for ever', () => {
  const script = new Script({ founders: 1, tuning: shortLog });
  const [machine] = script.form();
  const { store } = machine.parts.replica.machine;
  const position = () => store.lsmTree.current.checkpoint.logId.position;

  script.commit(machine, put('key', 'value'));
  script.runFor(2500);
  script.runUntil('only the manifest is left', () => position() === script.prefix.length);
  machine.drive.isFull = true;
  script.runFor(20);
  machine.drive.isFull = false;
  expect(machine.parts.checkpointer.isDiskFull).toBe(true);

  // As a step of a merge does.
  store.lsmTree.save(() => {});
  script.runFor(2000);

  expect(outcomeOf(script.answerTo(script.send(machine, put('key', 'yes'))))).toBe('success');
});

test.each([
  ['a snapshot', shortLog],
  ['a replay of the log', {}],
])('a damaged store is kept until its room is needed for %s', (_what, tuning) => {
  const script = new Script({ tuning });
  const [leader, damaged] = script.form();
  const rebuild = () => damaged.running.process.run(() => damaged.parts.replica.rebuild('a test'));

  script.fill(leader, 100);
  script.runFor(6000);
  rebuild();
  script.bringUp(damaged);
  script.runFor(6000);
  expect(setAsideFiles(damaged)).not.toEqual([]);

  fillWhile(damaged, () => setAsideFiles(damaged).length > 0);
  rebuild();
  script.runFor(3000);

  expect(outcomeOf(script.answerTo(script.send(damaged, put('key', 'yes'))))).toBe('success');
});

test('a damaged store that nothing can replace is kept, even on a full disk', () => {
  const script = new Script({ founders: 1, tuning: shortLog });
  const [alone] = script.form();

  script.fill(alone, 100);
  alone.drive.isFull = true;
  alone.running.process.run(() => alone.parts.replica.rebuild('a test'));
  script.runFor(3000);

  expect(setAsideFiles(alone)).not.toEqual([]);
});

test('a member whose snapshot proves damaged as it is installed does not pass for whole', () => {
  const script = new Script({ tuning: shortLog });
  const [leader, receiver] = script.form();
  const { replica } = receiver.parts;
  const staged = () => storeFiles(receiver).find((name) => name.endsWith('.staged'));

  script.commit(leader, put('key', 'value'));
  script.settle();
  script.drop(({ from, to }) => [from, to].includes(receiver.name));
  script.fill(leader, 200);
  script.runFor(2000);
  script.dropNothing();
  script.runUntil('the transfer is under way', () => staged() !== undefined);
  damageFile(receiver, staged(), 'flip', script.chance);
  script.runUntil('it is installed', () => receiver.member.counters.snapshotsInstalled === 1);

  expect(replica.isWhole).toBe(false);

  script.bringUp(receiver);

  expect(script.get(receiver, 'key', local)).toBe('value');
});

test.each([2, 4, 6, 8])(
  'a crash while a store is set aside loses none of it (step %i)',
  (steps) => {
    const script = new Script({ founders: 1, tuning: shortLog });
    const [alone] = script.form();
    const sortedIn = (names) => names.filter((name) => name.endsWith('.sorted'));

    script.fill(alone, 100);
    script.runFor(200);
    alone.kill();

    const before = storeFiles(alone);

    damageFile(
      alone,
      before.findLast((name) => name.endsWith('.manifest')),
      'flip',
      script.chance,
    );
    alone.start((process) => process.lightFuse(steps, () => alone.kill()));
    alone.start();
    script.runFor(1000);

    const kept = [...setAsideFiles(alone), ...storeFiles(alone)];

    expect(sortedIn(kept)).toHaveLength(sortedIn(before).length);
  },
);

test('a newcomer needs one snapshot, though more than the usual log is written meanwhile', () => {
  const script = new Script({ tuning: shortLog });
  const [leader] = script.form();
  const newcomer = script.addMachine();

  script.fill(leader, 300);
  script.drop(({ type, message }) => type === 'snapshot-piece' && message.part > 0);
  newcomer.start();
  script.pollUntil('a snapshot begins', () => newcomer.parts.stateTransfer.waitingFor);
  script.runFor(300);
  script.fill(leader, 150);
  script.dropNothing();
  script.bringUp(newcomer);

  expect(newcomer.member.counters.snapshotsInstalled).toBe(1);
});

test('a member whose checkpoint has long had no room applies again once there is some', () => {
  const script = new Script({ tuning: { checkpointBytes: 2 * KiB, checkpointMs: 5000 } });
  const [leader, cramped] = script.form();

  script.runFor(10_000);
  script.commit(leader, put('key', 'before'));
  script.runFor(6000);
  script.commit(leader, put('key', 'unsaved'));
  cramped.drive.isFull = true;
  script.runFor(60_000);

  const { store, applied } = cramped.parts.replica.machine;

  expect(store.checkpointLogId.position).toBeLessThan(applied.position);
  expect(store.unsavedBytes).toBeLessThan(6 * KiB);

  cramped.drive.isFull = false;
  script.runFor(5000);
  script.commit(cramped, put('key', 'after'));

  expect(script.get(cramped, 'key')).toBe('after');
});
