import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { KiB } from '../../base/limits.ts';
import { local } from '../workload/calls.ts';
import { add, put } from './deals.ts';
import { backupAt, messagesAt } from './holdings.ts';
import { publish, reasonOf, Saga } from './testing/saga.ts';

/** One member is forced into a new epoch while the two others write on. */
function diverge(saga) {
  const [old, , survivor] = saga.machines;

  saga.commit(old, [put('owner', 'nobody'), add('count', 1n)]);
  saga.rest();
  saga.cutOff(survivor);
  saga.recover(survivor);
  saga.commit(survivor, [put('owner', 'new'), add('count', 10n)]);
  saga.commit(old, { mutations: [add('count', 100n)], ...publish('news', 'late') });
  saga.commit(old, [put('owner', 'old')]);

  return { old, survivor };
}

const asideAt = ({ drive }) =>
  [...drive.files.keys()].filter((name) => name.startsWith('diverged'));

test('with two of three disks lost nothing is forced, and one request brings the group back', () => {
  const saga = new Saga();
  const [survivor, ...lost] = saga.machines;
  const { token } = saga.commit(survivor, [put('key', 'value')]);
  const { epochId } = survivor.status;
  const askToRecover = (machine) =>
    reasonOf(
      saga.answerTo(machine, (services, reply) => services.recovery.recover(epochId, reply)),
    );

  expect(askToRecover(survivor)).toBe('CHANGE_REFUSED');

  for (const machine of lost) {
    machine.wipe();
    machine.start();
  }

  saga.runFor(20_000);
  expect(saga.machines.map(({ status }) => status.state)).toEqual([
    'no-quorum',
    'joining',
    'joining',
  ]);
  expect(askToRecover(lost[0])).toBe('NOT_READY');

  saga.recover(survivor);
  saga.rest();

  expect(saga.keys(lost[1])).toEqual({ key: 'value' });
  expect(askToRecover(survivor)).toBe('WRONG_EPOCH');
  expect(
    reasonOf(
      saga.answerTo(survivor, (services, reply) =>
        services.keys.get(['key'], { ...local, atLeast: token }, reply),
      ),
    ),
  ).toBe('WRONG_EPOCH');
});

test('members that wrote on are fenced, and what they wrote is merged once', () => {
  const saga = new Saga();

  saga.configure(saga.machines[0], {});

  const { old, survivor } = diverge(saga);

  saga.heal();

  expect(saga.keys(old)).toEqual({ owner: 'new', count: '111' });
  expect(saga.conflicts(old)).toMatchObject([
    { origin: 'epoch 1', cause: 'changed', keys: ['owner'] },
  ]);
  expect(messagesAt(saga, survivor, 'news')).toEqual(['late']);
  expect(saga.machines.flatMap(asideAt)).toEqual([]);
});

test('without a journal it is listed, and none of it applied', () => {
  const saga = new Saga();
  const { old } = diverge(saga);

  saga.heal();

  expect(saga.keys(old)).toEqual({ owner: 'new', count: '11' });
  expect(saga.conflicts(old)).toMatchObject([
    {
      cause: 'inexact',
      writes: [{ key: 'count', value: Buffer.from('101') }],
      messages: [{ topic: 'news' }],
    },
    { cause: 'inexact', writes: [{ key: 'owner' }] },
  ]);
});

test.each([true, false])(
  'what the survivor had without knowing it committed is not merged again (journal: %s)',
  (tentative) => {
    const saga = new Saga();
    const [survivor] = saga.machines;

    saga.configure(survivor, { tentative });
    saga.runFor(6000);
    saga.commit(survivor, [add('count', 1n)]);
    saga.rest();

    for (const machine of saga.machines) {
      machine.cutPower();
    }

    survivor.start();
    expect(survivor.parts.replica.machine.store.latest('count')).toBeUndefined();
    saga.recover(survivor);
    saga.heal();

    expect(saga.keys(survivor)).toEqual({ count: '1' });
    expect(saga.conflicts(survivor)).toEqual([]);
  },
);

test('a copy whose journal is truncated still hands over its open conflicts', () => {
  const saga = new Saga({ members: 5, retention: { journalBytes: 2 * KiB } });
  const [old, other, survivor] = saga.machines;

  saga.configure(old, {});
  saga.cutOff(survivor);
  saga.recover(survivor);
  saga.cutOff(other);

  const ticket = saga.propose(other, [put('owner', 'loser')]);

  saga.commit(old, [put('owner', 'winner')]);
  saga.sites[0].fabric.heal();
  saga.sites[0].fabric.isolate(survivor);
  expect(saga.outcomeOf(old, ticket, 5000)).toBe('conflict kept-survivor');

  for (let index = 0; index < 40; index += 1) {
    saga.commit(old, [put('filler', index)]);
  }

  saga.heal();

  expect(saga.conflicts(survivor)).toContainEqual(expect.objectContaining({ id: ticket }));
});

test('a copy whose history is truncated is kept, says so, and can be exported and restored', () => {
  const saga = new Saga({ retention: { changeHistoryBytes: 2 * KiB } });
  const { old } = diverge(saga);

  for (let index = 0; index < 40; index += 1) {
    saga.commit(old, [put('filler', index)]);
  }

  saga.heal();
  old.cutPower();
  saga.heal();

  const [copy] = old.status.diverged;
  const other = new Saga({ members: 1 });

  expect(copy).toMatchObject({
    epoch: 1,
    state: 'kept',
    reason: expect.stringContaining('no longer goes back'),
  });
  other.restore(other.machines[0], backupAt(saga, old, copy.id));
  other.awaitEpoch(other.machines[0], 2);
  expect(other.keys(other.machines[0])).toEqual({ owner: 'old', count: '101', filler: '39' });

  expect(old.member.services.recovery.diverged.discard(copy.id)).toBeUndefined();
  expect([...old.status.diverged, ...asideAt(old)]).toEqual([]);
});

test('a member that has lost its record, and not its data, does not bring that into a later epoch', () => {
  const saga = new Saga();

  saga.configure(saga.machines[0], {});

  const { old } = diverge(saga);

  for (const machine of saga.machines.slice(0, 2)) {
    machine.kill();
    machine.drive.files.delete('member.0');
    machine.drive.files.delete('member.1');
  }

  saga.heal();
  expect(saga.keys(old)).toEqual({ owner: 'new', count: '111' });
});

test('two recoveries from one epoch stay apart', () => {
  const saga = new Saga({ members: 2 });

  saga.cutOff(saga.machines[0]);

  for (const machine of saga.machines) {
    saga.recover(machine);
    saga.commit(machine, [put('side', machine.name)]);
  }

  saga.sites[0].fabric.heal();
  saga.runFor(10_000);

  expect(saga.machines.map((machine) => saga.keys(machine).side)).toEqual(['east-a', 'east-b']);
  expect(saga.machines[0].member.counters.refusedHandshakes).toBeGreaterThan(0);
});

test('a restore takes the whole group back, and fails old tokens and cursors', () => {
  const saga = new Saga();
  const [first, second] = saga.machines;

  saga.commit(first, { mutations: [put('key', 'old')], ...publish('news', 'old') });

  const file = backupAt(saga, second);
  const { token } = saga.commit(first, {
    mutations: [put('key', 'new')],
    ...publish('news', 'new'),
  });

  expect(saga.restore(second, file)).toMatchObject({ epoch: 2, group: 'east' });
  saga.awaitEpoch(first, 2);
  saga.rest();

  expect(saga.keys(first)).toEqual({ key: 'old' });
  expect(messagesAt(saga, first, 'news')).toEqual(['old']);
  expect(
    reasonOf(
      saga.answerTo(first, (services, reply) =>
        services.topics.subscribe('news', { after: token }, () => {}, reply),
      ),
    ),
  ).toBe('WRONG_EPOCH');
  expect(saga.machines.flatMap(asideAt)).toEqual([]);
});

test('a power cut at any step of a restore leaves it to be finished', () => {
  for (let steps = 1; steps <= 24; steps += 1) {
    const saga = new Saga({ members: 1 });
    const [machine] = saga.machines;

    saga.commit(machine, [put('key', 'old')]);

    const file = backupAt(saga, machine);

    saga.commit(machine, [put('key', 'new')]);
    saga.restore(machine, file);
    machine.cutPower();
    machine.start((process) => process.lightFuse(steps, () => machine.cutPower()));
    saga.runFor(500);
    machine.cutPower();
    saga.heal();

    expect(saga.keys(machine), `after ${steps} steps`).toEqual({ key: 'old' });
  }
});

test('a backup that is cut or altered anywhere is refused, and changes nothing', () => {
  const saga = new Saga({ members: 1 });
  const [machine] = saga.machines;

  saga.commit(machine, [put('key', 'value')]);

  const file = backupAt(saga, machine);
  const altered = (at) => Buffer.from(file.map((byte, index) => (index === at ? byte ^ 1 : byte)));
  const spoilt = [Buffer.concat([file, Buffer.from([0])])];

  for (let at = 0; at < file.length; at += 7) {
    spoilt.push(file.subarray(0, at), altered(at));
  }

  // A checksum that fits does not make up for a file that differs from its manifest.
  const forged = altered(file.length - 40).subarray(0, -32);

  expect(
    reasonOf(
      saga.restore(machine, Buffer.concat([forged, createHash('sha256').update(forged).digest()])),
    ),
  ).toBe('BAD_BACKUP');

  for (const each of spoilt) {
    expect(
      [true, false].map((verifyOnly) => reasonOf(saga.restore(machine, each, verifyOnly))),
    ).toEqual(['BAD_BACKUP', 'BAD_BACKUP']);
  }

  expect(saga.restore(machine, file, true)).toMatchObject({ epoch: 0 });
  expect(machine.status).toMatchObject({ epoch: 1, state: 'ready' });
  expect([...machine.drive.files.keys()].filter((name) => name.endsWith('.staged'))).toEqual([]);
});

test('a survivor takes no writes, and so sends no site any, until it has applied its new epoch', () => {
  const saga = new Saga();
  const [survivor] = saga.machines;
  const { epochId } = survivor.status;
  const refusals = [];

  saga.commit(survivor, [put('key', 'value')]);
  saga.cutOff(survivor);
  saga.sites[0].started.listen(({ member: { parts, services } }) =>
    parts.replica.applying.listen(() => {
      if (parts.replica.machine.configuration?.epoch.id === epochId) {
        refusals.push(services.writeRefusal()?.reason);
      }
    }),
  );
  saga.recover(survivor);

  expect(new Set(refusals)).toEqual(new Set(['NOT_READY']));
});
