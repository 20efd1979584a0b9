import { expect, test } from 'vitest';
import { KiB } from '../../base/limits.ts';
import { checkState } from '../checkers/state.ts';
import { damageFile, damageStore, logFiles } from '../faults/damage.ts';
import { local } from '../workload/calls.ts';
import { increment, outcomeOf, put, Script } from './testing/script.ts';
import { shortLog } from './testing/tunings.ts';

function flipBitIn(machine, text) {
  const { durable } = [...machine.drive.files.values()].find((file) => file.durable.includes(text));

  machine.drive.remember();
  durable[durable.indexOf(text)] ^= 1;
}

function expectEqualHashes(script) {
  script.runFor(2500);
  script.settle();

  const digests = script.machines.map(({ status }) => [status.stateHashPosition, status.stateHash]);

  expect(digests[0][0]).toBe(script.prefix.length);
  expect(digests).toEqual(digests.map(() => digests[0]));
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
    damageFile(damaged, logFiles(damaged)[0], how, script.chance);
    script.drop(({ type }) => ['entries', 'batch', 'testimony'].includes(type));
    damaged.start();
    leader.kill();
    script.runFor(10_000);

    expect(script.leader).toBeUndefined();
    expect(damaged.status.state).toBe('repairing');
    expect(other.engine.group.peers.reportOf(damaged.status.id).isWhole).toBe(false);

    script.dropNothing();
    // With the file gone there is no telling how far it went, so only all voters together can say.
    script.bringUp(damaged, other, ...(how === 'delete' ? [leader] : []));

    expect(script.get(damaged, 'filler/19')).toBeDefined();
  },
);

test.each(['flip', 'delete'])('a damaged store (%s) is rebuilt from a peer', (how) => {
  const script = new Script({ tuning: shortLog });
  const [leader, damaged] = script.form();
  const { id } = damaged.status;

  script.fill(leader, 100);
  damaged.kill();
  damageStore(damaged, how, script.chance);
  script.bringUp(damaged);

  expect(damaged.status.id).toBe(id);
  expect(damaged.member.counters.snapshotsInstalled).toBe(1);
  expectEqualHashes(script);
});

test('a leader that reads a damaged record serves none of it, steps down and rebuilds', () => {
  const script = new Script({ tuning: shortLog });
  const [damaged] = script.form();

  script.commit(damaged, put('key', 'value'));
  script.fill(damaged, 100);
  damaged.storeFile.tamper((tree) => tree.set('dkey', Buffer.from('not what was written')));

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
  diverged.engine.replica.machine.store.write('key', Buffer.from('as from a bug'), 0);
  script.commit(leader, put('other', 'value'));
  expectEqualHashes(script);

  expect(diverged.member.counters.storeRebuilds).toBe(1);
  expect(diverged.status.id).toBe(id);
  checkState(diverged.running, script.transactions.model);
});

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
