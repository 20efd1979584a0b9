import { expect, test } from 'vitest';
import { outcomeOf, put, Script } from './testing/script.ts';

function holdBackEntriesOf(script, leader) {
  script.drop(({ from, type }) => from === leader.name && ['ordering', 'entries'].includes(type));
}

test('a newcomer learns, is promoted, and then counts towards a majority', () => {
  const script = new Script({ founders: 2 });
  const [leader, follower] = script.form();
  const newcomer = script.addMachine();

  script.commit(leader, put('key', 'value'));
  script.bringUp(newcomer);

  expect(script.configurationAt(leader)).toContain('c:learner');
  expect(script.get(newcomer, 'key')).toBe('value');

  script.resultOf(script.change(follower, newcomer, 'voter'));
  leader.kill();
  script.commit(newcomer, put('key', 'later'));

  expect(script.get(follower, 'key')).toBe('later');
});

test('learners make no majority', () => {
  const script = new Script();
  const [leader, first, second] = script.form();

  script.bringUp(script.addMachine(), script.addMachine());
  first.kill();
  second.kill();

  expect(outcomeOf(script.answerTo(script.send(leader, put('key', 'value'))))).toBe(
    'OUTCOME_UNKNOWN',
  );
});

test('a second change of voters waits until the first has committed', () => {
  const script = new Script({ founders: 5 });
  const [leader, first, second] = script.form();
  const { membership } = leader.parts.group;
  const dropVoter = (seats) => ({
    kind: 'change',
    seats: seats.filter(({ name }) => name !== second.name),
  });

  holdBackEntriesOf(script, leader);

  const changes = [first, second].map((machine) => script.change(leader, machine, 'removed'));

  script.runFor(2000);

  // It counts on the uncommitted roster, and builds nothing on it.
  expect(leader.parts.configurationChanger.consider(dropVoter)).toBeUndefined();
  expect([membership.voters.length, membership.committed.seats.length]).toEqual([4, 5]);

  script.dropNothing();

  expect(changes.map((change) => script.answerTo(change))).toEqual(['done', 'done']);
  expect(membership.voters).toHaveLength(3);
});

test("a new leader changes no voter until its view's first entry has committed", () => {
  const script = new Script({ founders: 5 });
  const [old] = script.form();

  script.drop(({ type }) => type === 'entries');
  old.kill();

  const { parts } = script.newLeader(old);

  expect(
    parts.configurationChanger.consider((seats) => ({ kind: 'change', seats: seats.slice(1) })),
  ).toBeUndefined();
  expect(parts.group.membership.voters).toHaveLength(5);
});

test('a change that died with its leader does not come back with it', () => {
  const script = new Script({ founders: 5 });
  const [old, follower] = script.form();

  holdBackEntriesOf(script, old);
  script.change(old, follower, 'removed');
  script.runFor(100);

  expect(script.configurationAt(old)).toHaveLength(4);

  old.kill();
  script.dropNothing();
  script.newLeader(old);
  script.bringUp(old);
  script.runFor(3000);

  expect(script.configurationAt(old)).toHaveLength(5);
});

test('the leader can be removed, through itself', () => {
  const script = new Script();
  const [old, follower] = script.form();

  script.change(old, old, 'removed');
  script.pollUntil('it is out', () => old.status.state === 'removed');
  script.commit(follower, put('key', 'value'));

  expect(script.configurationAt(follower)).not.toContain(`${old.name}:voter`);
});

test('a change that would leave no majority up is refused', () => {
  const script = new Script();
  const [leader, first, second] = script.form();

  first.kill();
  script.runFor(500);

  expect(outcomeOf(script.answerTo(script.change(leader, second, 'removed')))).toBe(
    'CHANGE_REFUSED',
  );
});

test('stopping every member in turn changes no voter', () => {
  const script = new Script();
  const before = script.form()[0].status.members.map(({ id, role }) => [id, role]);

  for (const machine of script.machines) {
    machine.stop();
    script.runUntil('it has stopped', () => machine.running === undefined);
    script.runFor(10_000);
  }

  expect(script.form()[0].status.members.map(({ id, role }) => [id, role])).toEqual(before);
});

test.each(['running', 'down'])(
  'the volume of a member that was removed while %s rejoins as a learner under a new id',
  (state) => {
    const script = new Script();
    const [leader, removed] = script.form();
    const formerId = removed.status.id;

    if (state === 'down') {
      removed.kill();
    }

    script.resultOf(script.change(leader, removed, 'removed'));
    script.commit(leader, put('key', 'value'));
    script.runFor(1000);
    removed.kill();
    script.bringUp(removed);

    expect(removed.status.id).not.toBe(formerId);
    expect(script.configurationAt(leader)).toContain(`${removed.name}:learner`);
    expect(script.get(removed, 'key')).toBe('value');
  },
);

test('a removed member that had promised a later view can join again', () => {
  const script = new Script();
  const [leader, removed] = script.form();
  const viewOf = ({ parts }) => parts.group.leadership.view;

  // It dies just as it stands for election, so only its own disk knows of the new view.
  script.drop(({ from, type }) => from === removed.name && type === 'vote-request');
  script.transfer(leader, removed);
  script.runUntil('it stands', () => viewOf(removed) > viewOf(leader));
  removed.cutPower();
  script.dropNothing();
  script.runFor(12_000);
  script.resultOf(script.change(leader, removed, 'removed'));
  script.bringUp(removed);

  expect(script.configurationAt(leader)).toContain(`${removed.name}:learner`);
});

/** Its log goes on, and it applies nothing past the position that `limit` gives. */
function holdApplying({ parts: { replica } }, limit) {
  const applyEntry = replica.applyEntry.bind(replica);

  replica.applyEntry = (entry) => replica.machine.applied.position < limit() && applyEntry(entry);
}

test.each(['its own log', 'a member that is behind'])(
  'a voter keeps its id when it hears from %s of a removal that it has been back from',
  (source) => {
    const script = new Script({ founders: 1, learners: 0 });
    const [leader] = script.form();
    const [recordTransaction, late] = [script.addMachine(), script.addMachine()];
    const { membership } = leader.parts.group;
    const limits = { late: 0, recordTransaction: Infinity };
    const awaitRole = (role) => {
      script.runUntil(
        `it is ${role}`,
        () => membership.committed.seats.find(({ name }) => name === late.name)?.role === role,
      );

      return membership.committed.position;
    };

    script.bringUp(recordTransaction);
    late.start();
    holdApplying(late, () => limits.late);
    holdApplying(recordTransaction, () => limits.recordTransaction);

    const { id } = late.status;
    const firstSeated = awaitRole('learner');

    // It has not applied its seat, so it goes on asking for one.
    script.change(leader, late, 'removed');
    limits.recordTransaction = awaitRole(undefined);
    awaitRole('learner');
    script.change(leader, late, 'voter');
    awaitRole('voter');

    if (source === 'a member that is behind') {
      limits.late = firstSeated;
      script.commit(leader, put('key', 'first'));
      script.runFor(1000);
    }

    Object.assign(limits, { late: Infinity, recordTransaction: Infinity });
    script.commit(leader, put('key', 'second'));
    script.runFor(2000);

    expect(late.status.id).toBe(id);
    script.commit(late, put('key', 'third'));
  },
);
