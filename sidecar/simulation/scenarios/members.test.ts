import { expect, test } from 'vitest';
import { outcomeOf, put, Scenario } from './testing/scenario.ts';

function holdBackEntriesOf(scenario, leader) {
  scenario.drop(({ from, type }) => from === leader.name && ['ordering', 'entries'].includes(type));
}

test('a newcomer joins as a learner, is promoted, and then counts towards a majority', () => {
  const scenario = new Scenario({ founders: 2 });
  const [leader, follower] = scenario.form();
  const newcomer = scenario.addMachine();

  scenario.commit(leader, put('key', 'value'));
  scenario.bringUp(newcomer);

  expect(scenario.configurationAt(leader)).toContain('c:learner');
  expect(scenario.get(newcomer, 'key')).toBe('value');

  scenario.resultOf(scenario.change(follower, newcomer, 'voter'));
  leader.kill();
  scenario.commit(newcomer, put('key', 'later'));

  expect(scenario.get(follower, 'key')).toBe('later');
});

test('learners do not count towards a majority', () => {
  const scenario = new Scenario();
  const [leader, first, second] = scenario.form();

  scenario.bringUp(scenario.addMachine(), scenario.addMachine());
  first.kill();
  second.kill();

  expect(outcomeOf(scenario.answerTo(scenario.send(leader, put('key', 'value'))))).toBe(
    'OUTCOME_UNKNOWN',
  );
});

test('a second change of voters waits until the first has committed', () => {
  const scenario = new Scenario({ founders: 5 });
  const [leader, first, second] = scenario.form();
  const { membership } = leader.parts.group;
  const dropVoter = (seats) => ({
    kind: 'change',
    seats: seats.filter(({ name }) => name !== second.name),
  });

  holdBackEntriesOf(scenario, leader);

  const changes = [first, second].map((machine) => scenario.change(leader, machine, 'removed'));

  scenario.runFor(2000);

  // The leader counts votes by the uncommitted configuration, but starts no further change.
  expect(leader.parts.configurationChanger.consider(dropVoter)).toBeUndefined();
  expect([membership.voters.length, membership.committed.seats.length]).toEqual([4, 5]);

  scenario.dropNothing();

  expect(changes.map((change) => scenario.answerTo(change))).toEqual(['done', 'done']);
  expect(membership.voters).toHaveLength(3);
});

test("a new leader changes no voter until its view's first entry has committed", () => {
  const scenario = new Scenario({ founders: 5 });
  const [old] = scenario.form();

  scenario.drop(({ type }) => type === 'entries');
  old.kill();

  const { parts } = scenario.newLeader(old);

  expect(
    parts.configurationChanger.consider((seats) => ({ kind: 'change', seats: seats.slice(1) })),
  ).toBeUndefined();
  expect(parts.group.membership.voters).toHaveLength(5);
});

test('an uncommitted change that was lost with its leader stays lost when that rejoins', () => {
  const scenario = new Scenario({ founders: 5 });
  const [old, follower] = scenario.form();

  holdBackEntriesOf(scenario, old);
  scenario.change(old, follower, 'removed');
  scenario.runFor(100);

  expect(scenario.configurationAt(old)).toHaveLength(4);

  old.kill();
  scenario.dropNothing();
  scenario.newLeader(old);
  scenario.bringUp(old);
  scenario.runFor(3000);

  expect(scenario.configurationAt(old)).toHaveLength(5);
});

test('the leader can be removed, through itself', () => {
  const scenario = new Scenario();
  const [old, follower] = scenario.form();

  scenario.change(old, old, 'removed');
  scenario.pollUntil('it is out', () => old.status.state === 'removed');
  scenario.commit(follower, put('key', 'value'));

  expect(scenario.configurationAt(follower)).not.toContain(`${old.name}:voter`);
});

test('a change that would leave no majority up is refused', () => {
  const scenario = new Scenario();
  const [leader, first, second] = scenario.form();

  first.kill();
  scenario.runFor(500);

  expect(outcomeOf(scenario.answerTo(scenario.change(leader, second, 'removed')))).toBe(
    'CHANGE_REFUSED',
  );
});

test('stopping every member in turn changes no voter', () => {
  const scenario = new Scenario();
  const before = scenario.form()[0].status.members.map(({ id, role }) => [id, role]);

  for (const machine of scenario.machines) {
    machine.stop();
    scenario.runUntil('it has stopped', () => machine.running === undefined);
    scenario.runFor(10_000);
  }

  expect(scenario.form()[0].status.members.map(({ id, role }) => [id, role])).toEqual(before);
});

test.each(['running', 'down'])(
  'the volume of a member that was removed while %s rejoins as a learner under a new id',
  (state) => {
    const scenario = new Scenario();
    const [leader, removed] = scenario.form();
    const formerId = removed.status.id;

    if (state === 'down') {
      removed.kill();
    }

    scenario.resultOf(scenario.change(leader, removed, 'removed'));
    scenario.commit(leader, put('key', 'value'));
    scenario.runFor(1000);
    removed.kill();
    scenario.bringUp(removed);

    expect(removed.status.id).not.toBe(formerId);
    expect(scenario.configurationAt(leader)).toContain(`${removed.name}:learner`);
    expect(scenario.get(removed, 'key')).toBe('value');
  },
);

test('a removed member that had promised a later view can join again', () => {
  const scenario = new Scenario();
  const [leader, removed] = scenario.form();
  const viewOf = ({ parts }) => parts.group.leadership.view;

  // It dies just as it becomes a candidate, so only its own disk records the new view.
  scenario.drop(({ from, type }) => from === removed.name && type === 'vote-request');
  scenario.transfer(leader, removed);
  scenario.runUntil('it is a candidate', () => viewOf(removed) > viewOf(leader));
  removed.cutPower();
  scenario.dropNothing();
  scenario.runFor(12_000);
  scenario.resultOf(scenario.change(leader, removed, 'removed'));
  scenario.bringUp(removed);

  expect(scenario.configurationAt(leader)).toContain(`${removed.name}:learner`);
});

/** The member keeps appending to its log, but applies nothing past position `limit()`. */
function holdApplying({ parts: { replica } }, limit) {
  const applyEntry = replica.applyEntry.bind(replica);

  replica.applyEntry = (entry) => replica.machine.applied.position < limit() && applyEntry(entry);
}

test.each(['its own log', 'a member that is behind'])(
  'a voter keeps its id when it learns from %s of an old removal, after which it rejoined',
  (source) => {
    const scenario = new Scenario({ founders: 1, learners: 0 });
    const [leader] = scenario.form();
    const [laggard, late] = [scenario.addMachine(), scenario.addMachine()];
    const { membership } = leader.parts.group;
    const limits = { late: 0, laggard: Infinity };
    const awaitRole = (role) => {
      scenario.runUntil(
        `it is ${role}`,
        () => membership.committed.seats.find(({ name }) => name === late.name)?.role === role,
      );

      return membership.committed.position;
    };

    scenario.bringUp(laggard);
    late.start();
    holdApplying(late, () => limits.late);
    holdApplying(laggard, () => limits.laggard);

    const { id } = late.status;
    const firstAdmitted = awaitRole('learner');

    // It has not applied its own admission, so it keeps asking to join.
    scenario.change(leader, late, 'removed');
    limits.laggard = awaitRole(undefined);
    awaitRole('learner');
    scenario.change(leader, late, 'voter');
    awaitRole('voter');

    if (source === 'a member that is behind') {
      limits.late = firstAdmitted;
      scenario.commit(leader, put('key', 'first'));
      scenario.runFor(1000);
    }

    Object.assign(limits, { late: Infinity, laggard: Infinity });
    scenario.commit(leader, put('key', 'second'));
    scenario.runFor(2000);

    expect(late.status.id).toBe(id);
    scenario.commit(late, put('key', 'third'));
  },
);
