import { expect, test } from 'vitest';
import { KiB } from '../../base/limits.ts';
import { checkState } from '../checkers/state.ts';
import { damageFile, logFiles, storeFiles } from '../faults/damage.ts';
import { local } from '../workload/calls.ts';
import { outcomeOf, put, Scenario } from './testing/scenario.ts';
import { shortLog } from './testing/tunings.ts';

function expectEqualHashes(scenario) {
  scenario.runFor(2500);
  scenario.settle();

  const digests = scenario.machines.map(({ status }) => [
    status.stateHashPosition,
    status.stateHash,
  ]);

  expect(digests[0][0]).toBe(scenario.prefix.length);
  expect(digests).toEqual(digests.map(() => digests[0]));
}

const setAsideFiles = ({ drive }) =>
  [...drive.files.keys()].filter((name) => name.startsWith('damaged-'));

/** Makes the drive full for as long as `isFull` returns true. */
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
  const scenario = new Scenario({ tuning: shortLog });
  const [leader, damaged] = scenario.form();
  const { id } = damaged.status;

  scenario.fill(leader, 100);
  scenario.runFor(200);
  damaged.kill();
  damageFile(
    damaged,
    storeFiles(damaged).findLast((name) => name.endsWith(kind)),
    how,
    scenario.random,
  );
  damaged.start();
  scenario.runFor(100);
  scenario.bringUp(damaged);

  expect(damaged.status.id).toBe(id);
  expect(damaged.member.counters.snapshotsInstalled).toBe(1);
  expectEqualHashes(scenario);
});

test('a leader that reads a damaged record serves none of it, steps down and rebuilds', () => {
  const scenario = new Scenario({ tuning: { ...shortLog, cacheBytes: 0, snapshotMemoryBytes: 0 } });
  const [damaged] = scenario.form();

  scenario.commit(damaged, put('key', 'value'));
  scenario.fill(damaged, 100);

  for (const name of storeFiles(damaged)) {
    const { durable } = damaged.drive.files.get(name);

    if (durable.includes('value')) {
      durable.write('wrong', durable.indexOf('value'));
    }
  }

  expect(outcomeOf(scenario.answerTo(scenario.ask(damaged, { keys: ['key'] }, local)))).toBe(
    'NOT_READY',
  );
  expect(scenario.leader).toBeUndefined();

  scenario.bringUp(damaged);

  expect(scenario.get(damaged, 'key')).toBe('value');
});

test("a member whose state hash differs from the majority's rebuilds, and keeps its vote", () => {
  const scenario = new Scenario();
  const [leader, diverged] = scenario.form();
  const { id } = diverged.status;

  scenario.unchecked.add(diverged);
  diverged.kill();
  scenario.bringUp(diverged);
  diverged.parts.replica.machine.store.write('key', Buffer.from('as from a bug'), 0);
  scenario.commit(leader, put('other', 'value'));
  expectEqualHashes(scenario);

  expect(diverged.member.counters.storeRebuilds).toBe(1);
  expect(diverged.status.id).toBe(id);
  checkState(diverged.running, scenario.transactions.model);
});

test.each(['donor', 'receiver'])(
  'a transfer whose %s is killed exposes no partial data, and finishes later',
  (end) => {
    const scenario = new Scenario({ tuning: shortLog });
    const [leader, receiver, donor] = scenario.form();
    const victim = { donor, receiver }[end];
    const senders = [];

    receiver.wipe();
    scenario.fill(leader, 100);
    scenario.network.allows = ({ type, from }) =>
      type !== 'snapshot-piece' || senders.push(from) > 0;
    receiver.start();
    scenario.runUntil('the transfer is under way', () => senders.length === 5);

    expect(new Set(senders)).toEqual(new Set([donor.name]));

    victim.kill();
    victim.start();

    expect(outcomeOf(scenario.ask(receiver, { keys: ['filler/0'] }, local).answer)).toBe(
      'NOT_READY',
    );

    scenario.bringUp(...scenario.machines);

    expect(scenario.get(receiver, 'filler/99', local)).toBeDefined();
    expectEqualHashes(scenario);
  },
);

test.each([0, 1])(
  'a crash at any step of apply and checkpoint leaves equal states (%i)',
  (index) => {
    for (let steps = 1; steps <= 60; steps += 1) {
      const scenario = new Scenario({ tuning: { ...shortLog, checkpointBytes: 2 * KiB } });
      const machines = scenario.form();
      const victim = machines[index];

      victim.running.process.crashAfterSteps(steps, () => victim.cutPower('tear'));

      while (victim.running !== undefined) {
        scenario.fill(machines[2], 1);
      }

      scenario.bringUp(victim);
      expectEqualHashes(scenario);
    }
  },
);

test('the log stays bounded with a member down, and a full disk refuses only writes', () => {
  const scenario = new Scenario({ tuning: shortLog });
  const [leader, down, follower] = scenario.form();

  down.kill();
  scenario.fill(leader, 400);

  expect(logFiles(leader).length * shortLog.segmentBytes).toBeLessThan(100 * KiB);

  follower.drive.isFull = true;
  scenario.runFor(1000);

  for (const machine of [leader, follower]) {
    expect(outcomeOf(scenario.answerTo(scenario.send(machine, put('key', 'no'))))).toBe(
      'DISK_FULL',
    );
    expect(scenario.get(machine, 'filler/399')).toBeDefined();
  }

  follower.drive.isFull = false;
  scenario.runFor(1500);
  scenario.commit(follower, put('key', 'value'));
  scenario.bringUp(down);

  expect(scenario.get(down, 'key')).toBe('value');
});

test('a disk that is full of files kept for old snapshots takes writes once those expire', () => {
  const scenario = new Scenario({ founders: 1, tuning: { ...shortLog, storeFileBytes: 8 * KiB } });
  const [machine] = scenario.form();

  for (let round = 0; round < 4; round += 1) {
    scenario.fill(machine, 30);
  }

  scenario.runFor(7000);

  const { length } = storeFiles(machine);

  fillWhile(machine, () => storeFiles(machine).length >= length);
  scenario.runFor(1000);
  expect(outcomeOf(scenario.answerTo(scenario.send(machine, put('key', 'no'))))).toBe('DISK_FULL');

  scenario.runFor(scenario.tuning.snapshotLifeMs);
  expect(machine.parts.checkpointer.isDiskFull).toBe(false);
});

test('a checkpoint that had no room for its manifest does not block writes forever', () => {
  const scenario = new Scenario({ founders: 1, tuning: shortLog });
  const [machine] = scenario.form();
  const { store } = machine.parts.replica.machine;
  const position = () => store.lsmTree.current.checkpoint.logId.position;

  scenario.commit(machine, put('key', 'value'));
  scenario.runFor(2500);
  scenario.runUntil('only the manifest is left', () => position() === scenario.prefix.length);
  machine.drive.isFull = true;
  scenario.runFor(20);
  machine.drive.isFull = false;
  expect(machine.parts.checkpointer.isDiskFull).toBe(true);

  // Save the manifest, as a compaction step does.
  store.lsmTree.save(() => {});
  scenario.runFor(2000);

  expect(outcomeOf(scenario.answerTo(scenario.send(machine, put('key', 'yes'))))).toBe('success');
});

test.each([
  ['a snapshot', shortLog],
  ['a replay of the log', {}],
])('a damaged store is kept until its room is needed for %s', (_what, tuning) => {
  const scenario = new Scenario({ tuning });
  const [leader, damaged] = scenario.form();
  const rebuild = () => damaged.running.process.run(() => damaged.parts.replica.rebuild('a test'));

  scenario.fill(leader, 100);
  scenario.runFor(6000);
  rebuild();
  scenario.bringUp(damaged);
  scenario.runFor(6000);
  expect(setAsideFiles(damaged)).not.toEqual([]);

  fillWhile(damaged, () => setAsideFiles(damaged).length > 0);
  rebuild();
  scenario.runFor(3000);

  expect(outcomeOf(scenario.answerTo(scenario.send(damaged, put('key', 'yes'))))).toBe('success');
});

test('a damaged store that nothing can replace is kept, even on a full disk', () => {
  const scenario = new Scenario({ founders: 1, tuning: shortLog });
  const [alone] = scenario.form();

  scenario.fill(alone, 100);
  alone.drive.isFull = true;
  alone.running.process.run(() => alone.parts.replica.rebuild('a test'));
  scenario.runFor(3000);

  expect(setAsideFiles(alone)).not.toEqual([]);
});

test('a member whose snapshot proves damaged as it is installed does not count as intact', () => {
  const scenario = new Scenario({ tuning: shortLog });
  const [leader, receiver] = scenario.form();
  const { replica } = receiver.parts;
  const staged = () => storeFiles(receiver).find((name) => name.endsWith('.staged'));

  scenario.commit(leader, put('key', 'value'));
  scenario.settle();
  scenario.drop(({ from, to }) => [from, to].includes(receiver.name));
  scenario.fill(leader, 200);
  scenario.runFor(2000);
  scenario.dropNothing();
  scenario.runUntil('the transfer is under way', () => staged() !== undefined);
  damageFile(receiver, staged(), 'flip', scenario.random);
  scenario.runUntil('it is installed', () => receiver.member.counters.snapshotsInstalled === 1);

  expect(replica.isWhole).toBe(false);

  scenario.bringUp(receiver);

  expect(scenario.get(receiver, 'key', local)).toBe('value');
});

test.each([2, 4, 6, 8])(
  'a crash while a store is set aside loses none of it (step %i)',
  (steps) => {
    const scenario = new Scenario({ founders: 1, tuning: shortLog });
    const [alone] = scenario.form();
    const sortedIn = (names) => names.filter((name) => name.endsWith('.sorted'));

    scenario.fill(alone, 100);
    scenario.runFor(200);
    alone.kill();

    const before = storeFiles(alone);

    damageFile(
      alone,
      before.findLast((name) => name.endsWith('.manifest')),
      'flip',
      scenario.random,
    );
    alone.start((process) => process.crashAfterSteps(steps, () => alone.kill()));
    alone.start();
    scenario.runFor(1000);

    const kept = [...setAsideFiles(alone), ...storeFiles(alone)];

    expect(sortedIn(kept)).toHaveLength(sortedIn(before).length);
  },
);

test('a newcomer needs one snapshot, though more than the usual log is written meanwhile', () => {
  const scenario = new Scenario({ tuning: shortLog });
  const [leader] = scenario.form();
  const newcomer = scenario.addMachine();

  scenario.fill(leader, 300);
  scenario.drop(({ type, message }) => type === 'snapshot-piece' && message.part > 0);
  newcomer.start();
  scenario.pollUntil('a snapshot begins', () => newcomer.parts.stateTransfer.waitingFor);
  scenario.runFor(300);
  scenario.fill(leader, 150);
  scenario.dropNothing();
  scenario.bringUp(newcomer);

  expect(newcomer.member.counters.snapshotsInstalled).toBe(1);
});

test('a member whose checkpoint has long had no room applies again once there is some', () => {
  const scenario = new Scenario({ tuning: { checkpointBytes: 2 * KiB, checkpointMs: 5000 } });
  const [leader, cramped] = scenario.form();

  scenario.runFor(10_000);
  scenario.commit(leader, put('key', 'before'));
  scenario.runFor(6000);
  scenario.commit(leader, put('key', 'unsaved'));
  cramped.drive.isFull = true;
  scenario.runFor(60_000);

  const { store, applied } = cramped.parts.replica.machine;

  expect(store.checkpointLogId.position).toBeLessThan(applied.position);
  expect(store.unsavedBytes).toBeLessThan(6 * KiB);

  cramped.drive.isFull = false;
  scenario.runFor(5000);
  scenario.commit(cramped, put('key', 'after'));

  expect(scenario.get(cramped, 'key')).toBe('after');
});
