import { expect, test } from 'vitest';
import { KiB } from '../../base/limits.ts';
import { checkState } from '../checkers/state.ts';
import { damageStore, logFiles } from '../faults/damage.ts';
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
