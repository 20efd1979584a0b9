import { createHash } from 'node:crypto';
import { expect, test } from 'vitest';
import { KiB } from '../../base/limits.ts';
import { local } from '../workload/calls.ts';
import { backupAt, messagesAt } from './member-data.ts';
import { FederationScenario, publish, reasonOf } from './testing/federation-scenario.ts';
import { add, put } from './transactions.ts';

/** Forces one member into a new epoch while the other two keep committing in the old one. */
function diverge(scenario) {
  const [old, , survivor] = scenario.machines;

  scenario.commit(old, [put('owner', 'nobody'), add('count', 1n)]);
  scenario.settle();
  scenario.cutOff(survivor);
  scenario.recover(survivor);
  scenario.commit(survivor, [put('owner', 'new'), add('count', 10n)]);
  scenario.commit(old, { mutations: [add('count', 100n)], ...publish('news', 'late') });
  scenario.commit(old, [put('owner', 'old')]);

  return { old, survivor };
}

const asideAt = ({ drive }) =>
  [...drive.files.keys()].filter((name) => name.startsWith('diverged'));

test('with two of three disks lost the group waits, and a forced recovery brings it back', () => {
  const scenario = new FederationScenario();
  const [survivor, ...lost] = scenario.machines;
  const { token } = scenario.commit(survivor, [put('key', 'value')]);
  const { epochId } = survivor.status;
  const askToRecover = (machine) =>
    reasonOf(
      scenario.answerTo(machine, (services, reply) => services.recovery.recover(epochId, reply)),
    );

  expect(askToRecover(survivor)).toBe('CHANGE_REFUSED');

  for (const machine of lost) {
    machine.wipe();
    machine.start();
  }

  scenario.runFor(20_000);
  expect(scenario.machines.map(({ status }) => status.state)).toEqual([
    'no-quorum',
    'joining',
    'joining',
  ]);
  expect(askToRecover(lost[0])).toBe('NOT_READY');

  scenario.recover(survivor);
  scenario.settle();

  expect(scenario.keys(lost[1])).toEqual({ key: 'value' });
  expect(askToRecover(survivor)).toBe('WRONG_EPOCH');
  expect(
    reasonOf(
      scenario.answerTo(survivor, (services, reply) =>
        services.keys.get(['key'], { ...local, atLeast: token }, reply),
      ),
    ),
  ).toBe('WRONG_EPOCH');
});

test('members that kept writing in the old epoch are fenced, and their writes merged once', () => {
  const scenario = new FederationScenario();

  scenario.configure(scenario.machines[0], {});

  const { old, survivor } = diverge(scenario);

  scenario.heal();

  expect(scenario.keys(old)).toEqual({ owner: 'new', count: '111' });
  expect(scenario.conflicts(old)).toMatchObject([
    { origin: 'epoch 1', cause: 'changed', keys: ['owner'] },
  ]);
  expect(messagesAt(scenario, survivor, 'news')).toEqual(['late']);
  expect(scenario.machines.flatMap(asideAt)).toEqual([]);
});

test('without a journal, diverged writes are listed as conflicts and not applied', () => {
  const scenario = new FederationScenario();
  const { old } = diverge(scenario);

  scenario.heal();

  expect(scenario.keys(old)).toEqual({ owner: 'new', count: '11' });
  expect(scenario.conflicts(old)).toMatchObject([
    {
      cause: 'inexact',
      writes: [{ key: 'count', value: Buffer.from('101') }],
      messages: [{ topic: 'news' }],
    },
    { cause: 'inexact', writes: [{ key: 'owner' }] },
  ]);
});

test.each([true, false])(
  'an entry that the survivor had logged but not applied is not merged again (journal: %s)',
  (tentative) => {
    const scenario = new FederationScenario();
    const [survivor] = scenario.machines;

    scenario.configure(survivor, { tentative });
    scenario.runFor(6000);
    scenario.commit(survivor, [add('count', 1n)]);
    scenario.settle();

    for (const machine of scenario.machines) {
      machine.cutPower();
    }

    survivor.start();
    expect(survivor.parts.replica.machine.store.latest('count')).toBeUndefined();
    scenario.recover(survivor);
    scenario.heal();

    expect(scenario.keys(survivor)).toEqual({ count: '1' });
    expect(scenario.conflicts(survivor)).toEqual([]);
  },
);

test('a diverged copy whose journal is truncated still hands over its open conflicts', () => {
  const scenario = new FederationScenario({ members: 5, retention: { journalBytes: 2 * KiB } });
  const [old, other, survivor] = scenario.machines;

  scenario.configure(old, {});
  scenario.cutOff(survivor);
  scenario.recover(survivor);
  scenario.cutOff(other);

  const ticket = scenario.propose(other, [put('owner', 'loser')]);

  scenario.commit(old, [put('owner', 'winner')]);
  scenario.sites[0].network.heal();
  scenario.sites[0].network.isolate(survivor);
  expect(scenario.outcomeOf(old, ticket, 5000)).toBe('conflict kept-survivor');

  for (let index = 0; index < 40; index += 1) {
    scenario.commit(old, [put('filler', index)]);
  }

  scenario.heal();

  expect(scenario.conflicts(survivor)).toContainEqual(expect.objectContaining({ id: ticket }));
});

test('a diverged copy whose history is truncated is kept, and can be exported and restored', () => {
  const scenario = new FederationScenario({ retention: { changeHistoryBytes: 2 * KiB } });
  const { old } = diverge(scenario);

  for (let index = 0; index < 40; index += 1) {
    scenario.commit(old, [put('filler', index)]);
  }

  scenario.heal();
  old.cutPower();
  scenario.heal();

  const [copy] = old.status.diverged;
  const other = new FederationScenario({ members: 1 });

  expect(copy).toMatchObject({
    epoch: 1,
    state: 'kept',
    reason: expect.stringContaining('no longer goes back'),
  });
  other.restore(other.machines[0], backupAt(scenario, old, copy.id));
  other.awaitEpoch(other.machines[0], 2);
  expect(other.keys(other.machines[0])).toEqual({ owner: 'old', count: '101', filler: '39' });

  expect(old.member.services.recovery.diverged.discard(copy.id)).toBeUndefined();
  expect([...old.status.diverged, ...asideAt(old)]).toEqual([]);
});

test('a member that lost its member record does not carry old data into a later epoch', () => {
  const scenario = new FederationScenario();

  scenario.configure(scenario.machines[0], {});

  const { old } = diverge(scenario);

  for (const machine of scenario.machines.slice(0, 2)) {
    machine.kill();
    machine.drive.files.delete('member.0');
    machine.drive.files.delete('member.1');
  }

  scenario.heal();
  expect(scenario.keys(old)).toEqual({ owner: 'new', count: '111' });
});

test('two recoveries from one epoch stay apart', () => {
  const scenario = new FederationScenario({ members: 2 });

  scenario.cutOff(scenario.machines[0]);

  for (const machine of scenario.machines) {
    scenario.recover(machine);
    scenario.commit(machine, [put('side', machine.name)]);
  }

  scenario.sites[0].network.heal();
  scenario.runFor(10_000);

  expect(scenario.machines.map((machine) => scenario.keys(machine).side)).toEqual([
    'east-a',
    'east-b',
  ]);
  expect(scenario.machines[0].member.counters.refusedHandshakes).toBeGreaterThan(0);
});

test('a restore rolls the whole group back, and invalidates old tokens and cursors', () => {
  const scenario = new FederationScenario();
  const [first, second] = scenario.machines;

  scenario.commit(first, { mutations: [put('key', 'old')], ...publish('news', 'old') });

  const file = backupAt(scenario, second);
  const { token } = scenario.commit(first, {
    mutations: [put('key', 'new')],
    ...publish('news', 'new'),
  });

  expect(scenario.restore(second, file)).toMatchObject({ epoch: 2, group: 'east' });
  scenario.awaitEpoch(first, 2);
  scenario.settle();

  expect(scenario.keys(first)).toEqual({ key: 'old' });
  expect(messagesAt(scenario, first, 'news')).toEqual(['old']);
  expect(
    reasonOf(
      scenario.answerTo(first, (services, reply) =>
        services.topics.subscribe('news', { after: token }, () => {}, reply),
      ),
    ),
  ).toBe('WRONG_EPOCH');
  expect(scenario.machines.flatMap(asideAt)).toEqual([]);
});

test('a restore completes after a power cut at any step', () => {
  for (let steps = 1; steps <= 24; steps += 1) {
    const scenario = new FederationScenario({ members: 1 });
    const [machine] = scenario.machines;

    scenario.commit(machine, [put('key', 'old')]);

    const file = backupAt(scenario, machine);

    scenario.commit(machine, [put('key', 'new')]);
    scenario.restore(machine, file);
    machine.cutPower();
    machine.start((process) => process.crashAfterSteps(steps, () => machine.cutPower()));
    scenario.runFor(500);
    machine.cutPower();
    scenario.heal();

    expect(scenario.keys(machine), `after ${steps} steps`).toEqual({ key: 'old' });
  }
});

test('a backup that is truncated or altered anywhere is refused, and changes nothing', () => {
  const scenario = new FederationScenario({ members: 1 });
  const [machine] = scenario.machines;

  scenario.commit(machine, [put('key', 'value')]);

  const file = backupAt(scenario, machine);
  const altered = (at) => Buffer.from(file.map((byte, index) => (index === at ? byte ^ 1 : byte)));
  const corrupted = [Buffer.concat([file, Buffer.from([0])])];

  for (let at = 0; at < file.length; at += 7) {
    corrupted.push(file.subarray(0, at), altered(at));
  }

  // A file that differs from its manifest is refused even if the backup's checksum is valid.
  const forged = altered(file.length - 40).subarray(0, -32);

  expect(
    reasonOf(
      scenario.restore(
        machine,
        Buffer.concat([forged, createHash('sha256').update(forged).digest()]),
      ),
    ),
  ).toBe('BAD_BACKUP');

  for (const each of corrupted) {
    expect(
      [true, false].map((verifyOnly) => reasonOf(scenario.restore(machine, each, verifyOnly))),
    ).toEqual(['BAD_BACKUP', 'BAD_BACKUP']);
  }

  expect(scenario.restore(machine, file, true)).toMatchObject({ epoch: 0 });
  expect(machine.status).toMatchObject({ epoch: 1, state: 'ready' });
  expect([...machine.drive.files.keys()].filter((name) => name.endsWith('.staged'))).toEqual([]);
});

test('a survivor refuses writes, so none reach other sites, until its new epoch applies', () => {
  const scenario = new FederationScenario();
  const [survivor] = scenario.machines;
  const { epochId } = survivor.status;
  const refusals = [];

  scenario.commit(survivor, [put('key', 'value')]);
  scenario.cutOff(survivor);
  scenario.sites[0].started.listen(({ member: { parts, services } }) =>
    parts.replica.applying.listen(() => {
      if (parts.replica.machine.configuration?.epoch.id === epochId) {
        refusals.push(services.writeRefusal()?.reason);
      }
    }),
  );
  scenario.recover(survivor);

  expect(new Set(refusals)).toEqual(new Set(['NOT_READY']));
});
