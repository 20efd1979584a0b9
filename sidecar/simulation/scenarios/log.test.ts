import { expect, test } from 'vitest';
import { KiB } from '../../base/limits.ts';
import { damageFile, logFiles } from '../faults/damage.ts';
import { increment, outcomeOf, put, Scenario } from './testing/scenario.ts';

function flipBitIn(machine, text) {
  const { durable } = [...machine.drive.files.values()].find((file) => file.durable.includes(text));

  machine.drive.recordFlushed();
  durable[durable.indexOf(text)] ^= 1;
}

test.each(['drop', 'keep', 'tear'])(
  'a power cut of all loses no acknowledged commit (%s)',
  (loss) => {
    for (let seed = 1; seed <= 10; seed += 1) {
      const scenario = new Scenario({ seed, diskLatencyMs: 4 });
      const writes = [];

      scenario.form();

      for (let index = 0; index < 40; index += 1) {
        writes.push(scenario.send(scenario.machines[index % 3], increment('count')));
        scenario.runFor(1);
      }

      for (const machine of scenario.machines) {
        machine.cutPower(loss);
      }

      const acknowledged = writes.filter(({ answer }) => outcomeOf(answer) === 'success').length;

      expect(acknowledged).toBeGreaterThan(0);
      expect(Number(scenario.get(scenario.form()[0], 'count'))).toBeGreaterThanOrEqual(
        acknowledged,
      );
    }
  },
);

test('damage to an acknowledged last batch does not let a lagging member win', () => {
  const scenario = new Scenario();
  const [leader, damaged, laggard] = scenario.form();

  scenario.network.isolate(laggard);
  scenario.commit(leader, put('key', 'acknowledged'));
  laggard.kill();
  leader.kill();
  damaged.kill();
  flipBitIn(damaged, 'acknowledged');
  scenario.network.heal();
  damaged.start();
  laggard.start();
  scenario.runFor(30_000);

  expect(scenario.leader).toBeUndefined();
  expect(damaged.status.state).toBe('repairing');

  scenario.bringUp(leader, damaged, laggard);

  expect(scenario.get(laggard, 'key')).toBe('acknowledged');
  expect(damaged.member.counters.logRepairs).toBe(1);
});

test('logs that are each damaged in a different place repair one another', () => {
  const scenario = new Scenario();
  const [leader] = scenario.form();

  for (const { name } of scenario.machines) {
    scenario.commit(leader, put(name, `the value of ${name}`));
    scenario.settle();
  }

  scenario.commit(leader, put('last', 'value'));
  scenario.settle();

  for (const machine of scenario.machines) {
    machine.kill();
    flipBitIn(machine, `the value of ${machine.name}`);
  }

  scenario.form();

  expect(['a', 'b', 'c', 'last'].map((key) => scenario.get(leader, key))).not.toContain(undefined);
});

test('a batch that is damaged on every disk stops the group, which says why', () => {
  const scenario = new Scenario();
  const [leader] = scenario.form();

  for (const value of ['doomed', 'later']) {
    scenario.commit(leader, put('key', value));
    scenario.settle();
  }

  for (const machine of scenario.machines) {
    machine.kill();
    flipBitIn(machine, 'doomed');
  }

  for (const machine of scenario.machines) {
    machine.start();
  }

  scenario.runFor(30_000);

  expect(scenario.leader).toBeUndefined();
  expect(leader.status.waitingFor).toContain('no voter has');
});

test.each(['flip', 'truncate', 'delete'])(
  'a member whose log is damaged (%s) neither leads nor serves as a source until it is repaired',
  (how) => {
    const scenario = new Scenario();
    const [leader, damaged, other] = scenario.form();

    scenario.fill(leader, 20);
    damaged.kill();

    // A random bit might hit a descriptor, which is stored twice, and so do no harm.
    if (how === 'flip') {
      flipBitIn(damaged, 'filler/18');
    } else {
      damageFile(damaged, logFiles(damaged)[0], how, scenario.random);
    }

    scenario.drop(({ type }) => ['entries', 'batch', 'testimony'].includes(type));
    damaged.start();
    leader.kill();
    scenario.runFor(10_000);

    expect(scenario.leader).toBeUndefined();
    expect(damaged.status.state).toBe('repairing');
    expect(other.parts.group.peers.reportOf(damaged.status.id).isWhole).toBe(false);

    scenario.dropNothing();
    // With the file deleted, the log's former end is unknown, so repair needs every voter.
    scenario.bringUp(damaged, other, ...(how === 'delete' ? [leader] : []));

    expect(scenario.get(damaged, 'filler/19')).toBeDefined();
  },
);

test.each([
  { lost: ['member.0'], isSame: true },
  { lost: ['member.1'], isSame: true },
  { lost: ['member.0', 'member.1'], isSame: false },
])('after damage to $lost a member keeps its id: $isSame', ({ lost, isSame }) => {
  const scenario = new Scenario();
  const [, damaged] = scenario.form();
  const { id } = damaged.status;

  damaged.kill();

  for (const name of lost) {
    damageFile(damaged, name, 'flip', scenario.random);
  }

  scenario.bringUp(damaged);

  expect(damaged.status.id === id).toBe(isSame);
});

test('a restart flushes what a killed member left unflushed, even with another file lost', () => {
  const scenario = new Scenario();
  const [leader, follower, down] = scenario.form();
  const [current, spare] = logFiles(follower);
  const file = follower.drive.files.get(current);

  down.kill();
  scenario.runFor(500);
  scenario.send(leader, put('key', 'unflushed'));
  scenario.runUntil(
    'the batch and its slot are in the page cache',
    () => file.unflushed.length === 2,
  );
  follower.kill();

  expect(file.durable.includes('unflushed')).toBe(false);

  damageFile(follower, spare, 'delete', scenario.random);
  follower.start();

  expect(file.durable.includes('unflushed')).toBe(true);
});

test('truncated entries are not read back while their replacements wait for the disk', () => {
  const scenario = new Scenario();
  const [old, follower] = scenario.form();
  const large = () => scenario.random.id().repeat((40 * KiB) / 16);

  scenario.commit(old, put('first', large()));
  scenario.runFor(50);

  // One batch takes the last spare segment. It holds a committed entry, and then one that the next
  // leader will overwrite.
  old.drive.stall();
  scenario.commit(old, put('flushed alone', 'value'));
  scenario.commit(old, put('committed', 'value'));
  scenario.network.isolate(old);
  scenario.send(old, put('doomed', large()));
  scenario.runFor(10);
  old.drive.isFull = true;
  old.drive.recover();
  scenario.runFor(50);
  old.kill();
  scenario.newLeader(old);
  scenario.commit(follower, put('later', large()));
  scenario.network.heal();
  scenario.bringUp(old);

  expect(scenario.get(old, 'doomed')?.length).toBeUndefined();
});

test('damage to the batch that the checkpoint falls in does not lose the batches after it', () => {
  const scenario = new Scenario();
  const [leader, damaged, laggard] = scenario.form();

  // Two entries share a batch, and the checkpoint falls between them.
  damaged.drive.stall();
  scenario.commit(leader, put('flushed alone', 'value'));
  scenario.commit(leader, put('one', 'the first value'));
  scenario.runFor(150);
  damaged.parts.checkpointer.checkpointThrough(damaged.status.applied);
  scenario.commit(leader, put('two', 'the second value'));
  scenario.runFor(150);
  damaged.drive.recover();
  scenario.runFor(100);
  laggard.kill();
  scenario.commit(leader, put('three', 'the third value'));
  scenario.commit(leader, put('four', 'the fourth value'));
  scenario.runFor(200);
  leader.kill();
  damaged.kill();
  flipBitIn(damaged, 'the first value');
  flipBitIn(leader, 'the third value');
  scenario.form();

  expect(scenario.get(laggard, 'three')).toBe('the third value');
});
