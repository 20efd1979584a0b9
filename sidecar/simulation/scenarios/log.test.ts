import { expect, test } from 'vitest';
import { KiB } from '../../base/limits.ts';
import { damageFile, logFiles } from '../faults/damage.ts';
import { increment, outcomeOf, put, Script } from './testing/script.ts';

function flipBitIn(machine, text) {
  const { durable } = [...machine.drive.files.values()].find((file) => file.durable.includes(text));

  machine.drive.remember();
  durable[durable.indexOf(text)] ^= 1;
}

test.each(['drop', 'keep', 'tear'])(
  'a power cut of all loses no acknowledged commit (%s)',
  (loss) => {
    for (let seed = 1; seed <= 10; seed += 1) {
      const script = new Script({ seed, diskLatencyMs: 4 });
      const writes = [];

      script.form();

      for (let index = 0; index < 40; index += 1) {
        writes.push(script.send(script.machines[index % 3], increment('count')));
        script.runFor(1);
      }

      for (const machine of script.machines) {
        machine.cutPower(loss);
      }

      const acknowledged = writes.filter(({ answer }) => outcomeOf(answer) === 'success').length;

      expect(acknowledged).toBeGreaterThan(0);
      expect(Number(script.get(script.form()[0], 'count'))).toBeGreaterThanOrEqual(acknowledged);
    }
  },
);

test('damage to an acknowledged last batch does not let a lagging member win', () => {
  const script = new Script();
  const [leader, damaged, laggard] = script.form();

  script.fabric.isolate(laggard);
  script.commit(leader, put('key', 'acknowledged'));
  laggard.kill();
  leader.kill();
  damaged.kill();
  flipBitIn(damaged, 'acknowledged');
  script.fabric.heal();
  damaged.start();
  laggard.start();
  script.runFor(30_000);

  expect(script.leader).toBeUndefined();
  expect(damaged.status.state).toBe('repairing');

  script.bringUp(leader, damaged, laggard);

  expect(script.get(laggard, 'key')).toBe('acknowledged');
  expect(damaged.member.counters.logRepairs).toBe(1);
});

test('logs that are each damaged in another place mend one another', () => {
  const script = new Script();
  const [leader] = script.form();

  for (const { name } of script.machines) {
    script.commit(leader, put(name, `the value of ${name}`));
    script.settle();
  }

  script.commit(leader, put('last', 'value'));
  script.settle();

  for (const machine of script.machines) {
    machine.kill();
    flipBitIn(machine, `the value of ${machine.name}`);
  }

  script.form();

  expect(['a', 'b', 'c', 'last'].map((key) => script.get(leader, key))).not.toContain(undefined);
});

test('a batch that is damaged on every disk stops the group, which says why', () => {
  const script = new Script();
  const [leader] = script.form();

  for (const value of ['doomed', 'later']) {
    script.commit(leader, put('key', value));
    script.settle();
  }

  for (const machine of script.machines) {
    machine.kill();
    flipBitIn(machine, 'doomed');
  }

  for (const machine of script.machines) {
    machine.start();
  }

  script.runFor(30_000);

  expect(script.leader).toBeUndefined();
  expect(leader.status.waitingFor).toContain('no voter has');
});

test.each(['flip', 'truncate', 'delete'])(
  'a member whose log is damaged (%s) neither leads nor donates until it is repaired',
  (how) => {
    const script = new Script();
    const [leader, damaged, other] = script.form();

    script.fill(leader, 20);
    damaged.kill();

    // A bit at random may be in a descriptor, which has a twin, and so do no harm.
    if (how === 'flip') {
      flipBitIn(damaged, 'filler/18');
    } else {
      damageFile(damaged, logFiles(damaged)[0], how, script.chance);
    }

    script.drop(({ type }) => ['entries', 'batch', 'testimony'].includes(type));
    damaged.start();
    leader.kill();
    script.runFor(10_000);

    expect(script.leader).toBeUndefined();
    expect(damaged.status.state).toBe('repairing');
    expect(other.parts.group.peers.reportOf(damaged.status.id).isWhole).toBe(false);

    script.dropNothing();
    // With the file gone there is no telling how far it went, so only all voters together can say.
    script.bringUp(damaged, other, ...(how === 'delete' ? [leader] : []));

    expect(script.get(damaged, 'filler/19')).toBeDefined();
  },
);

test.each([
  { lost: ['member.0'], isSame: true },
  { lost: ['member.1'], isSame: true },
  { lost: ['member.0', 'member.1'], isSame: false },
])('after damage to $lost a member keeps its id: $isSame', ({ lost, isSame }) => {
  const script = new Script();
  const [, damaged] = script.form();
  const { id } = damaged.status;

  damaged.kill();

  for (const name of lost) {
    damageFile(damaged, name, 'flip', script.chance);
  }

  script.bringUp(damaged);

  expect(damaged.status.id === id).toBe(isSame);
});

test('what a killed member had not flushed is flushed before it counts, whatever else is damaged', () => {
  const script = new Script();
  const [leader, follower, down] = script.form();
  const [current, spare] = logFiles(follower);
  const file = follower.drive.files.get(current);

  down.kill();
  script.runFor(500);
  script.send(leader, put('key', 'unflushed'));
  script.runUntil(
    'the batch and its slot are in the page cache',
    () => file.unflushed.length === 2,
  );
  follower.kill();

  expect(file.durable.includes('unflushed')).toBe(false);

  damageFile(follower, spare, 'delete', script.chance);
  follower.start();

  expect(file.durable.includes('unflushed')).toBe(true);
});

test('entries that were cut are not read back while their replacements wait for the disk', () => {
  const script = new Script();
  const [old, follower] = script.form();
  const large = () => script.chance.id().repeat((40 * KiB) / 16);

  script.commit(old, put('first', large()));
  script.runFor(50);

  // One batch takes the last spare segment, and holds a committed entry and then a doomed one.
  old.drive.stall();
  script.commit(old, put('flushed alone', 'value'));
  script.commit(old, put('committed', 'value'));
  script.fabric.isolate(old);
  script.send(old, put('doomed', large()));
  script.runFor(10);
  old.drive.isFull = true;
  old.drive.recover();
  script.runFor(50);
  old.kill();
  script.newLeader(old);
  script.commit(follower, put('later', large()));
  script.fabric.heal();
  script.bringUp(old);

  expect(script.get(old, 'doomed')?.length).toBeUndefined();
});

test('damage to the batch that the checkpoint falls in does not cost the batches after it', () => {
  const script = new Script();
  const [leader, damaged, laggard] = script.form();

  // Two entries share a batch, and the checkpoint falls between them.
  damaged.drive.stall();
  script.commit(leader, put('flushed alone', 'value'));
  script.commit(leader, put('one', 'the first value'));
  script.runFor(150);
  damaged.parts.checkpointer.checkpointThrough(damaged.status.applied);
  script.commit(leader, put('two', 'the second value'));
  script.runFor(150);
  damaged.drive.recover();
  script.runFor(100);
  laggard.kill();
  script.commit(leader, put('three', 'the third value'));
  script.commit(leader, put('four', 'the fourth value'));
  script.runFor(200);
  leader.kill();
  damaged.kill();
  flipBitIn(damaged, 'the first value');
  flipBitIn(leader, 'the third value');
  script.form();

  expect(script.get(laggard, 'three')).toBe('the third value');
});
