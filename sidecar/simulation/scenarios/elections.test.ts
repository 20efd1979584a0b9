import { expect, test } from 'vitest';
import { local } from '../workload/calls.ts';
import { outcomeOf, put, Scenario } from './testing/scenario.ts';

test('a vote survives a power cut at the instant that it is sent', () => {
  const scenario = new Scenario();
  const [leader] = scenario.form();
  let vote: { from: string; to: string; message: { view: number } };

  scenario.network.allows = (frame) => {
    vote ??= frame.type === 'vote' && !frame.message.isPreVote ? frame : undefined;

    return true;
  };
  leader.kill();
  scenario.runUntil('a vote is sent', () => vote);

  const [voter, candidate] = [vote.from, vote.to].map((name) =>
    scenario.machines.find((machine) => machine.name === name),
  );

  voter.cutPower();
  voter.start();

  expect(voter.parts.group.identity.record).toMatchObject({
    promisedView: vote.message.view,
    votedFor: candidate.status.id,
  });
});

test('a member that has voted acknowledges nothing more from the old leader', () => {
  const scenario = new Scenario();
  const [old, ...followers] = scenario.form();

  // The entry is delayed on its way to both followers, and the old leader misses the election.
  scenario.network.isolate(old);

  const late = scenario.send(old, put('key', 'late'));

  scenario.runFor(10);
  old.running.process.pause();
  scenario.drop(({ type }) => type === 'entries');

  const winner = scenario.newLeader(old);
  const voter = followers.find((machine) => machine !== winner);
  const { tail } = voter.parts.log;

  scenario.network.heal();
  scenario.network.isolate(winner);
  old.running.process.resume();
  scenario.runFor(90);

  expect(tail.view).toBeLessThan(voter.status.view);
  expect(voter.parts.log.tail).toEqual(tail);
  expect(late.isAnswered).toBe(false);
});

test('a leader that is cut off acknowledges nothing and answers no strong read', () => {
  const scenario = new Scenario();
  const [old, follower] = scenario.form();

  scenario.commit(old, put('key', 'before'));
  scenario.network.isolate(old);

  const write = scenario.send(old, put('other', 'value'));
  const read = scenario.ask(old, { keys: ['key'] });

  scenario.newLeader(old);
  scenario.commit(follower, put('key', 'after'));

  expect(outcomeOf(scenario.answerTo(write))).toBe('OUTCOME_UNKNOWN');
  expect(outcomeOf(scenario.answerTo(read))).toBe('NO_QUORUM');
  expect(outcomeOf(scenario.answerTo(scenario.send(old, put('key', 'no'))))).toBe('NO_QUORUM');
  expect(scenario.get(old, 'key', local)).toBe('before');
});

test.each(['both ways', 'from the leader', 'to the leader', 'between followers'])(
  'with one link cut %s, the view settles and every member commits',
  (how) => {
    const scenario = new Scenario();
    const [leader, first, second] = scenario.form();

    ({
      'both ways': () => scenario.network.separate([leader], [first]),
      'from the leader': () => scenario.network.cut([leader], [first]),
      'to the leader': () => scenario.network.cut([first], [leader]),
      'between followers': () => scenario.network.separate([first], [second]),
    })[how]();
    scenario.runFor(3000);

    const { view } = scenario.leader.status;

    for (let round = 0; round < 10; round += 1) {
      for (const machine of scenario.machines) {
        scenario.commit(machine, put('key', machine.name));
        expect(scenario.get(first, 'key')).toBe(machine.name);
      }

      scenario.runFor(1000);
    }

    expect(scenario.machines.map(({ status }) => status.view)).toEqual([view, view, view]);
    expect(second.status.members.flatMap(({ cannotHear }) => cannotHear)).not.toEqual([]);
  },
);

test.each(['isolated', 'paused'])('a follower that was %s does not depose the leader', (how) => {
  const scenario = new Scenario();
  const [leader, follower] = scenario.form();
  const { view } = leader.status;
  const { process } = follower.running;

  if (how === 'isolated') {
    scenario.network.isolate(follower);
  } else {
    process.pause();
  }

  scenario.runFor(10_000);
  scenario.network.heal();
  process.resume();
  scenario.runFor(3000);

  expect(follower.status).toMatchObject({ state: 'ready', view, leader: leader.name });
});

test('when all are paused together, no member is suspected', () => {
  const scenario = new Scenario();

  scenario.form();

  const processes = scenario.machines.map(({ running }) => running.process);

  for (const process of processes) {
    process.pause();
  }

  scenario.runFor(10_000);

  for (const process of processes) {
    process.resume();
  }

  scenario.runFor(3000);

  expect(scenario.counters.suspicions).toBe(0);
});

test.each([0, 1, 2])(
  'after a kill of all, any two resume on new addresses (%i stays down)',
  (down) => {
    const scenario = new Scenario();
    const [leader] = scenario.form();
    const [first, second] = scenario.machines.filter((_, index) => index !== down);

    scenario.commit(leader, put('key', 'kept'));

    for (const machine of scenario.machines) {
      machine.kill();
      machine.move();
    }

    first.start();
    scenario.runFor(5000);

    expect(first.status.state).toBe('no-quorum');
    expect(first.status.waitingFor).toMatch(/^a majority: 1 more of the voters \w, \w$/);
    expect(outcomeOf(scenario.answerTo(scenario.send(first, put('key', 'no'))))).toBe('NO_QUORUM');

    scenario.bringUp(first, second);

    expect(scenario.get(second, 'key')).toBe('kept');
  },
);

test('a handover skips the pre-vote, and fails no commit', () => {
  const scenario = new Scenario();
  const [leader, successor, other] = scenario.form();
  const requests = [];

  scenario.network.allows = ({ type, message }) =>
    type !== 'vote-request' || requests.push(message) > 0;

  const transfer = scenario.transfer(other, successor);
  const writes = [];

  while (!transfer.isAnswered) {
    writes.push(...[leader, other].map((machine) => scenario.send(machine, put('key', 'value'))));
    scenario.runFor(1);
  }

  expect(transfer.answer).toBe(successor.name);
  expect(requests.map(({ isPreVote }) => isPreVote)).toEqual([false, false]);
  expect(new Set(writes.map((write) => outcomeOf(scenario.answerTo(write))))).toEqual(
    new Set(['success']),
  );
});

test('a member that campaigns with no pre-vote still loses to a longer log', () => {
  const scenario = new Scenario();
  const [leader, laggard] = scenario.form();

  scenario.drop(({ to, type }) => to === laggard.name && ['ordering', 'entries'].includes(type));
  scenario.commit(leader, put('key', 'kept'));
  laggard.running.process.run(() => laggard.parts.group.election.standNow());

  const { view } = laggard.status;

  scenario.runUntil('a later view has a leader', () => scenario.leader?.status.view >= view);

  expect(scenario.leader).not.toBe(laggard);
  expect(scenario.get(leader, 'key')).toBe('kept');
});

test('a leader that is asked to stop hands over first', () => {
  const scenario = new Scenario();
  const [leader, follower] = scenario.form();
  const write = scenario.send(leader, put('key', 'value'));

  leader.stop();
  scenario.runUntil('it has stopped', () => leader.running === undefined);

  expect(outcomeOf(write.answer)).toBe('success');
  expect(scenario.leader).toBeDefined();
  expect(scenario.get(follower, 'key')).toBe('value');
});

test("a stalled disk moves leadership, and the old leader's late tick is ignored", () => {
  const scenario = new Scenario();
  const [old, follower] = scenario.form();
  const { view } = old.status;

  old.drive.stall();
  scenario.commit(follower, put('key', 'value'));

  const successor = scenario.newLeader(old);

  old.drive.recover();
  scenario.runFor(3000);

  const timeMs = () => successor.parts.replica.machine.core.metadata.timeMs;
  const before = timeMs();
  let isApplied = false;

  old.parts.submitter.submit(
    { kind: 'tick', view, elapsedMs: 1e9, retention: scenario.retention },
    64,
    (outcome) => {
      isApplied = outcome.kind === 'committed';
    },
  );
  scenario.runUntil('the late tick is applied', () => isApplied);
  scenario.settle();

  expect(scenario.leader).toBe(successor);
  expect(timeMs() - before).toBeLessThan(1e9);
});

test('a longer log from an older view loses to a shorter one from a newer', () => {
  const scenario = new Scenario({ tuning: { maxBatchesInFlight: 20 } });
  const [deposed, ...rest] = scenario.form();

  scenario.network.isolate(deposed);

  for (let count = 0; count < 10; count += 1) {
    scenario.send(deposed, put('old', 'value'));
    scenario.runFor(1);
  }

  const successor = scenario.newLeader(deposed);
  const upToDate = rest.find((machine) => machine !== successor);

  scenario.commit(successor, put('new', 'value'));
  scenario.runFor(1500);
  successor.kill();

  expect(deposed.parts.log.tail.position).toBeGreaterThan(upToDate.parts.log.tail.position);

  scenario.network.heal();
  scenario.runUntil('one of the two leads', () => scenario.leader);

  expect(scenario.leader).toBe(upToDate);
  expect(scenario.get(upToDate, 'new')).toBe('value');
});
