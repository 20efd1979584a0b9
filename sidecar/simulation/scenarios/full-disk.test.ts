import { expect, test } from 'vitest';
import { blankCommit } from '../../base/blank-commit.ts';
import { KiB } from '../../base/limits.ts';
import { scripted, sourceOf } from '../checkers/scripted.ts';
import { checkState } from '../checkers/state.ts';
import { call } from '../workload/calls.ts';
import { outcomeOf, put, Scenario } from './testing/scenario.ts';

/** The defaults, at 1/512 of their size. */
const tuning = {
  segmentBytes: 32 * KiB,
  checkpointBytes: 32 * KiB,
  storeFileBytes: 8 * KiB,
  blockBytes: KiB,
  minLogBytes: 128 * KiB,
  reservedDiskBytes: 64 * KiB,
  maxPendingBytes: 64 * KiB,
};

const remove = (keys) => ({ mutations: keys.map((key) => ({ kind: 'delete', key })) });

function limit(scenario, capacityBytes) {
  for (const { drive } of scenario.machines) {
    drive.capacityBytes = capacityBytes;
  }
}

/** Writes random keys in bursts, until the member refuses even after time to make room. */
function fillUp(scenario, machine) {
  const written = [];

  for (let isRested = false; ; ) {
    const keys = Array.from({ length: 12 }, () => scenario.random.id());
    const outcomes = keys
      .map((key) => scenario.send(machine, put(key, key.repeat(128))))
      .map((pending) => outcomeOf(scenario.answerTo(pending)));

    written.push(...keys.filter((_, at) => outcomes[at] === 'success'));

    if (isRested && outcomes.every((outcome) => outcome === 'DISK_FULL')) {
      return written;
    }

    isRested = !outcomes.includes('success');
    scenario.runFor(isRested ? 10_000 : 0);
  }
}

test.each([
  [1, 1],
  [3, 3],
])('%i voters that filled their own disks get back the space of deleted keys', (founders, seed) => {
  const scenario = new Scenario({ founders, seed, tuning });
  const member = scenario.form().at(-1);

  limit(scenario, 1200 * KiB);

  // Too few for a compaction, and spread over every file.
  const written = fillUp(scenario, member);
  const deleted = written.filter((_, at) => at % 3 === 0);

  scenario.commit(member, remove(deleted));
  scenario.runFor(15_000);

  // A put takes twice its size, since the history of changes has a copy.
  expect(fillUp(scenario, member).length).toBeGreaterThan(deleted.length / 3);
  expect(scenario.get(member, written[0])).toBeUndefined();
  expect(scenario.get(member, written[1])).toBe(written[1].repeat(128));

  for (const { running } of scenario.machines) {
    checkState(running, scenario.transactions.model);
  }
});

test.each(['certification', 'state-machine'])(
  'under %s, a full disk takes the calls and commands that only remove',
  (protocol) => {
    const scenario = new Scenario({ tuning });
    const [leader, follower] = scenario.form();
    const outcome = (pending) => outcomeOf(scenario.answerTo(pending));
    const answers = [];

    scenario.register(leader, scripted, sourceOf(1));
    scenario.register(leader, 'other', '() => 1');
    scenario.replicateBy(leader, protocol);
    scenario.commit(leader, put('key', 'value'));
    limit(scenario, leader.drive.usedBytes + 16 * KiB);
    scenario.runFor(2000);

    expect(outcome(scenario.callProcedure(follower, { steps: [['put', 'a', 'b']] }))).toBe(
      'DISK_FULL',
    );
    expect(outcome(scenario.callProcedure(follower, { steps: [['delete', 'key']] }))).toBe(
      'success',
    );
    expect(scenario.get(leader, 'key')).toBeUndefined();
    expect(() => scenario.register(leader, 'third', '() => 1')).toThrow(/disk is full/);

    call(
      follower,
      (services, reply) => services.procedures.remove('other', (failure) => reply(failure ?? true)),
      (answer) => answers.push(answer),
    );
    scenario.runUntil('the removal is answered', () => answers.length > 0);
    expect(answers).toEqual([true]);
  },
);

test('keys expire on a full disk', () => {
  const scenario = new Scenario({ founders: 1, tuning });

  // The model knows nothing of expiry.
  scenario.unchecked.add(scenario.machines[0]);

  const [machine] = scenario.form();
  const { services } = machine.member;
  const isStored = () => machine.parts.replica.machine.store.latest('key') !== undefined;
  const actions = [{ kind: 'expire', key: 'key', ttlMs: 3000, lease: '' }];

  call(
    machine,
    (_, reply) => services.commit({ ...blankCommit, ...put('key', 'value'), actions }, reply),
    () => {},
  );
  scenario.runUntil('the key is stored', isStored);
  limit(scenario, machine.drive.usedBytes + 16 * KiB);
  scenario.runFor(6000);

  expect(machine.parts.checkpointer.isDiskFull).toBe(true);
  expect(isStored()).toBe(false);
});

test('a disk with no byte free refuses deletes before its log fills, and still serves reads', () => {
  const scenario = new Scenario({ founders: 1, tuning });
  const [machine] = scenario.form();
  let outcome = 'success';

  scenario.commit(machine, put('key', 'value'));
  machine.drive.isFull = true;

  while (outcome === 'success') {
    outcome = outcomeOf(scenario.answerTo(scenario.send(machine, remove(['absent']))));
  }

  expect(outcome).toBe('DISK_FULL');
  machine.kill();
  scenario.bringUp(machine);
  expect(scenario.get(machine, 'key')).toBe('value');
});

test('a full disk keeps no large result, and still takes the deletes that have one', () => {
  const scenario = new Scenario({ founders: 1, tuning });

  // The model does not know these procedures.
  scenario.unchecked.add(scenario.machines[0]);

  const [machine] = scenario.form();
  const request = {
    ...blankCommit,
    ...remove(['key']),
    idempotencyKey: 'commit',
    result: Buffer.alloc(1000),
  };
  const run = (name, idempotencyKey, args) =>
    scenario.answerTo(scenario.callUnchecked(machine, name, { idempotencyKey, args }));

  const commit = () => {
    const answers = [];

    call(
      machine,
      (services, reply) => services.commit(request, reply),
      (answer) => answers.push(answer),
    );
    scenario.runUntil('the commit is answered', () => answers.length > 0);

    return answers[0];
  };

  scenario.register(machine, 'report', '(tx, size) => tx.rollback("x".repeat(size))');
  scenario.register(machine, 'purge', '(tx, size) => (tx.delete("key"), "x".repeat(size))');
  limit(scenario, machine.drive.usedBytes + 48 * KiB);
  scenario.runFor(2000);

  expect(outcomeOf(run('report', 'keyed', '1'))).toBe('DISK_FULL');
  expect(outcomeOf(run('report', '', '1000'))).toBe('DISK_FULL');
  expect(outcomeOf(run('report', '', '1'))).toBe('success');
  expect(run('purge', 'call', '1000').result).toHaveLength(1002);
  expect(run('purge', 'call', '1000')).toMatchObject({ replayed: true, resultLost: true });
  expect(commit()).toMatchObject({ replayed: false });
  expect(commit()).toMatchObject({ replayed: true, result: undefined });
});
