import { expect, test } from 'vitest';
import { local } from '../workload/calls.ts';
import { outcomeOf, put, Script } from './testing/script.ts';

test('a vote survives a power cut at the instant that it is sent', () => {
  const script = new Script();
  const [leader] = script.form();
  let vote: { from: string; to: string; message: { view: number } };

  script.fabric.allows = (frame) => {
    vote ??= frame.type === 'vote' && !frame.message.isPreVote ? frame : undefined;

    return true;
  };
  leader.kill();
  script.runUntil('a vote is sent', () => vote);

  const [voter, candidate] = [vote.from, vote.to].map((name) =>
    script.machines.find((machine) => machine.name === name),
  );

  voter.cutPower();
  voter.start();

  expect(voter.parts.group.identity.record).toMatchObject({
    promisedView: vote.message.view,
    votedFor: candidate.status.id,
  });
});

test('a member that has voted acknowledges nothing more from the old leader', () => {
  const script = new Script();
  const [old, ...followers] = script.form();

  // The entry is held up on its way to both followers, and the old leader never learns why.
  script.fabric.isolate(old);

  const late = script.send(old, put('key', 'late'));

  script.runFor(10);
  old.running.process.pause();
  script.drop(({ type }) => type === 'entries');

  const winner = script.newLeader(old);
  const voter = followers.find((machine) => machine !== winner);
  const { tail } = voter.parts.log;

  script.fabric.heal();
  script.fabric.isolate(winner);
  old.running.process.resume();
  script.runFor(90);

  expect(tail.view).toBeLessThan(voter.status.view);
  expect(voter.parts.log.tail).toEqual(tail);
  expect(late.isAnswered).toBe(false);
});

test('a leader that is cut off acknowledges nothing and answers no strong read', () => {
  const script = new Script();
  const [old, follower] = script.form();

  script.commit(old, put('key', 'before'));
  script.fabric.isolate(old);

  const write = script.send(old, put('other', 'value'));
  const read = script.ask(old, { keys: ['key'] });

  script.newLeader(old);
  script.commit(follower, put('key', 'after'));

  expect(outcomeOf(script.answerTo(write))).toBe('OUTCOME_UNKNOWN');
  expect(outcomeOf(script.answerTo(read))).toBe('NO_QUORUM');
  expect(outcomeOf(script.answerTo(script.send(old, put('key', 'no'))))).toBe('NO_QUORUM');
  expect(script.get(old, 'key', local)).toBe('before');
});

test.each(['both ways', 'from the leader', 'to the leader', 'between followers'])(
  'with one link cut %s, the view settles and every member commits',
  (how) => {
    const script = new Script();
    const [leader, first, second] = script.form();

    ({
      'both ways': () => script.fabric.separate([leader], [first]),
      'from the leader': () => script.fabric.cut([leader], [first]),
      'to the leader': () => script.fabric.cut([first], [leader]),
      'between followers': () => script.fabric.separate([first], [second]),
    })[how]();
    script.runFor(3000);

    const { view } = script.leader.status;

    for (let round = 0; round < 10; round += 1) {
      for (const machine of script.machines) {
        script.commit(machine, put('key', machine.name));
        expect(script.get(first, 'key')).toBe(machine.name);
      }

      script.runFor(1000);
    }

    expect(script.machines.map(({ status }) => status.view)).toEqual([view, view, view]);
    expect(second.status.members.flatMap(({ cannotHear }) => cannotHear)).not.toEqual([]);
  },
);

test.each(['isolated', 'paused'])('a follower that was %s unseats nobody', (how) => {
  const script = new Script();
  const [leader, follower] = script.form();
  const { view } = leader.status;
  const { process } = follower.running;

  if (how === 'isolated') {
    script.fabric.isolate(follower);
  } else {
    process.pause();
  }

  script.runFor(10_000);
  script.fabric.heal();
  process.resume();
  script.runFor(3000);

  expect(follower.status).toMatchObject({ state: 'ready', view, leader: leader.name });
});

test('when all are paused together, no one is accused', () => {
  const script = new Script();

  script.form();

  const processes = script.machines.map(({ running }) => running.process);

  for (const process of processes) {
    process.pause();
  }

  script.runFor(10_000);

  for (const process of processes) {
    process.resume();
  }

  script.runFor(3000);

  expect(script.counters.suspicions).toBe(0);
});

test.each([0, 1, 2])(
  'after a kill of all, any two resume on new addresses (%i stays down)',
  (down) => {
    const script = new Script();
    const [leader] = script.form();
    const [first, second] = script.machines.filter((_, index) => index !== down);

    script.commit(leader, put('key', 'kept'));

    for (const machine of script.machines) {
      machine.kill();
      machine.move();
    }

    first.start();
    script.runFor(5000);

    expect(first.status.state).toBe('no-quorum');
    expect(first.status.waitingFor).toMatch(/^a majority: 1 more of the voters \w, \w$/);
    expect(outcomeOf(script.answerTo(script.send(first, put('key', 'no'))))).toBe('NO_QUORUM');

    script.bringUp(first, second);

    expect(script.get(second, 'key')).toBe('kept');
  },
);

test('a handover skips the pre-vote, and fails no commit', () => {
  const script = new Script();
  const [leader, successor, other] = script.form();
  const requests = [];

  script.fabric.allows = ({ type, message }) =>
    type !== 'vote-request' || requests.push(message) > 0;

  const transfer = script.transfer(other, successor);
  const writes = [];

  while (!transfer.isAnswered) {
    writes.push(...[leader, other].map((machine) => script.send(machine, put('key', 'value'))));
    script.runFor(1);
  }

  expect(transfer.answer).toBe(successor.name);
  expect(requests.map(({ isPreVote }) => isPreVote)).toEqual([false, false]);
  expect(new Set(writes.map((write) => outcomeOf(script.answerTo(write))))).toEqual(
    new Set(['success']),
  );
});

test('a member that stands with no pre-vote still loses to a longer log', () => {
  const script = new Script();
  const [leader, laggard] = script.form();

  script.drop(({ to, type }) => to === laggard.name && ['ordering', 'entries'].includes(type));
  script.commit(leader, put('key', 'kept'));
  laggard.running.process.run(() => laggard.parts.group.election.standNow());

  const { view } = laggard.status;

  script.runUntil('a later view has a leader', () => script.leader?.status.view >= view);

  expect(script.leader).not.toBe(laggard);
  expect(script.get(leader, 'key')).toBe('kept');
});

test('a leader that is asked to stop hands over first', () => {
  const script = new Script();
  const [leader, follower] = script.form();
  const write = script.send(leader, put('key', 'value'));

  leader.stop();
  script.runUntil('it has stopped', () => leader.running === undefined);

  expect(outcomeOf(write.answer)).toBe('success');
  expect(script.leader).toBeDefined();
  expect(script.get(follower, 'key')).toBe('value');
});

test("a stalled disk moves the lead, and the old leader's late tick counts for nothing", () => {
  const script = new Script();
  const [old, follower] = script.form();
  const { view } = old.status;

  old.drive.stall();
  script.commit(follower, put('key', 'value'));

  const successor = script.newLeader(old);

  old.drive.recover();
  script.runFor(3000);

  const timeMs = () => successor.parts.replica.machine.core.metadata.timeMs;
  const before = timeMs();
  let isApplied = false;

  old.parts.submitter.submit(
    { kind: 'tick', view, elapsedMs: 1e9, retention: script.retention },
    64,
    (outcome) => {
      isApplied = outcome.kind === 'committed';
    },
  );
  script.runUntil('the late tick is applied', () => isApplied);
  script.settle();

  expect(script.leader).toBe(successor);
  expect(timeMs() - before).toBeLessThan(1e9);
});

test('a longer log from an older view loses to a shorter one from a newer', () => {
  const script = new Script({ tuning: { maxBatchesInFlight: 20 } });
  const [deposed, ...rest] = script.form();

  script.fabric.isolate(deposed);

  for (let count = 0; count < 10; count += 1) {
    script.send(deposed, put('old', 'value'));
    script.runFor(1);
  }

  const successor = script.newLeader(deposed);
  const witness = rest.find((machine) => machine !== successor);

  script.commit(successor, put('new', 'value'));
  script.runFor(1500);
  successor.kill();

  expect(deposed.parts.log.tail.position).toBeGreaterThan(witness.parts.log.tail.position);

  script.fabric.heal();
  script.runUntil('one of the two leads', () => script.leader);

  expect(script.leader).toBe(witness);
  expect(script.get(witness, 'new')).toBe('value');
});
