import { expect, test } from 'vitest';
import { blankCommit } from '../../base/blank-commit.ts';
import { jsonCommand } from '../../state/command.ts';
import { defineAction } from '../../state/coordination/action.ts';
import { commitAt } from '../../state/outcome.ts';
import { installBuild } from '../faults/upgrades.ts';
import { put, Scenario } from './testing/scenario.ts';
import { shortLog } from './testing/tunings.ts';

// These stand for a later version that forgot to wait for a feature level.
const laterCommand = jsonCommand({ kind: 'later', level: 0, scope: 'feature', fields: {} });
const laterBinaryCommand = {
  kind: 'laterBinary',
  tag: 200,
  level: 0,
  scope: 'feature',
  write() {},
  read: () => ({ kind: 'laterBinary' }),
};
const laterAction = defineAction({ kind: 'later', level: 0, fields: {}, check: () => ({}) });

function upgrade({ parts }) {
  const { commands, coordination, store } = parts.replica.machine.core;

  commands.register(laterCommand, () => commitAt(store.revision));
  commands.register(laterBinaryCommand, () => commitAt(store.revision));
  coordination.actions.register(laterAction, () => {});
}

/** Sends a command whether or not its own sender can decode it. */
function submit({ parts, running }, command, reply = () => {}) {
  parts.replica.machine.core.commands.problemWith = () => undefined;
  running.process.run(() => parts.submitter.submit(command, 64, reply));
}

const withAction = (action) => ({
  ...blankCommit,
  kind: 'transaction',
  snapshot: 0,
  readKeys: [],
  readRanges: [],
  requestId: undefined,
  keyCheckedAt: 0,
  actions: [action],
});

test.each([
  ['a JSON command', { kind: 'later' }, 'unknown command "later"'],
  ['a binary command', { kind: 'laterBinary' }, 'unknown command 200'],
  ['an action', withAction({ kind: 'later' }), 'unknown action "later"'],
])('members halt at %s that they do not know, and lose no write beside it', (_, command, cause) => {
  const scenario = new Scenario();
  const [newer, ...older] = scenario.form();

  upgrade(newer);

  const puts = Array.from({ length: 10 }, (_, index) => {
    if (index === 5) {
      submit(newer, command);
    }

    return scenario.send(newer, put(`key ${index}`, 'kept'));
  });

  for (const pending of puts) {
    scenario.resultOf(pending);
  }

  scenario.runFor(500);

  for (const machine of older) {
    expect(machine.status).toMatchObject({
      state: 'halted',
      waitingFor: expect.stringContaining(cause),
    });
    expect(scenario.answerTo(scenario.send(machine, put('refused', 'yes')))).toMatchObject({
      reason: 'NOT_READY',
      message: expect.stringContaining(cause),
    });
  }

  expect(newer.status.members.filter(({ halted }) => halted)).toHaveLength(2);
  expect(scenario.answerTo(scenario.transfer(newer, older[0]))).toMatchObject({
    reason: 'CHANGE_REFUSED',
  });

  for (const machine of older) {
    machine.kill();
    machine.start();
    scenario.runUntil('it runs', () => machine.running !== undefined);
    upgrade(machine);
    scenario.pollUntil('it is ready', () => machine.status.state === 'ready');

    expect(puts.map((_, index) => scenario.get(machine, `key ${index}`))).toEqual(
      puts.map(() => 'kept'),
    );
  }
});

test('a member halts at a field that it does not know, rather than drop it', () => {
  const scenario = new Scenario();
  const machines = scenario.form();

  submit(machines[0], { kind: 'deleteCheckpoint', topic: 'scores', onlyIfOlderThan: 7 });
  scenario.runFor(500);

  for (const { status } of machines) {
    expect(status).toMatchObject({
      state: 'halted',
      waitingFor: expect.stringContaining('onlyIfOlderThan'),
    });
  }
});

test('a command that no member could decode costs its request, and not its batch or the group', () => {
  const scenario = new Scenario();
  const [, machine] = scenario.form();
  const unchecked = { kind: 'deleteCheckpoint', topic: 'x'.repeat(1000) };
  const answers = [];
  const before = scenario.send(machine, put('before', 'kept'));

  machine.running.process.run(() =>
    machine.parts.submitter.submit(unchecked, 64, (answer) => answers.push(answer)),
  );

  const after = scenario.send(machine, put('after', 'kept'));

  scenario.resultOf(before);
  scenario.resultOf(after);

  expect(answers).toMatchObject([{ reason: 'INVALID_REQUEST' }]);
  expect(scenario.machines.map((each) => scenario.get(each, 'after'))).toEqual([
    'kept',
    'kept',
    'kept',
  ]);
});

test.each([
  ['held', 'ready'],
  ['new', 'halted'],
])('a batch that is past a limit leaves a member of the %s build %s', (build, state) => {
  const scenario = new Scenario({ founders: 1 });

  installBuild(scenario.machines[0], build);

  const [machine] = scenario.form();

  // At level 0 the batch is skipped, as the first release skips it.
  submit(machine, { kind: 'piece', upload: 'too short', index: 0, data: Buffer.alloc(0) });
  scenario.runFor(500);

  expect(machine.status.state).toBe(state);
});

test('a halted member is not a survivor to recover from', () => {
  const scenario = new Scenario();
  const [newer, survivor, other] = scenario.form();

  upgrade(newer);
  submit(newer, { kind: 'later' });
  scenario.runFor(500);
  newer.kill();
  other.kill();
  scenario.runFor(5000);

  expect(survivor.status.recoveryObstacle).toMatch(/halted/);
});

test('a halted member does not get past its entry by a snapshot', () => {
  const scenario = new Scenario({ tuning: shortLog });
  const [leader, other, older] = scenario.form();

  upgrade(leader);
  upgrade(other);
  submit(leader, { kind: 'later' });
  scenario.runFor(1500);
  older.kill();
  scenario.runFor(3000);
  scenario.fill(leader, 200);

  for (let restarts = 0; restarts < 2; restarts += 1) {
    older.kill();
    older.start();
    scenario.runFor(5000);

    expect(older.status.state).toBe('halted');
  }
});
