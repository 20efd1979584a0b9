import { describe, expect, test } from 'vitest';
import { orderingNames } from '../../base/options.ts';
import { outcomeOf, put, Script } from './testing/script.ts';
import { Traffic } from './testing/traffic.ts';

const tuning = { steadyMs: 300 };
const others = orderingNames.filter((name) => name !== 'sequencer');
const pairs = orderingNames.flatMap((from) =>
  orderingNames.filter((to) => to !== from).map((to) => [from, to]),
);

function begin(ordering, options = {}) {
  const script = new Script({ tuning, ...options });
  const machines = script.form();

  script.switchTo(machines[0], ordering);

  return [script, ...machines];
}

function participantsAt({ parts: { group } }) {
  return group.membership.latest.arrangement.participants.map((id) => group.membership.nameOf(id));
}

function expectAllCounted(script, traffic, through) {
  traffic.stop();

  expect(traffic.failed).toBe(0);
  expect(script.get(through, 'counter')).toBe(String(traffic.acknowledged));
}

test.each(pairs)('a switch from %s to %s needs no election, and holds up no commit', (from, to) => {
  const [script, ...machines] = begin(from);
  const traffic = new Traffic(script, machines);

  script.runFor(100);
  script.switchTo(machines[1], to);
  script.runFor(100);

  expectAllCounted(script, traffic, machines[0]);
  expect(traffic.slowestMs).toBeLessThan(30);
  expect(machines[0].status).toMatchObject({ view: 1, ordering: to, wantedOrdering: to });
});

test.each([
  ['sequencer', 'ring'],
  ['ring', 'token'],
  ['token', 'symmetric'],
  ['symmetric', 'sequencer'],
])('a crash or a partition at any step from %s to %s is recovered from', (from, to) => {
  for (let step = 1; step <= 12; step += 1) {
    const [script, ...machines] = begin(from, { seed: step });
    const victim = machines[step % 3];
    const rest = machines.filter((machine) => machine !== victim);
    const traffic = new Traffic(script, rest, 1);
    let frames = 0;

    script.fabric.allows = ({ type, message }) => {
      frames += Number(type === 'ordering' && (frames > 0 || message.message.kind === 'switch'));

      return true;
    };
    script.askToSwitch(rest[0], to);
    script.runUntil('the switch has come that far', () => frames >= step);

    if (step % 2 === 0) {
      victim.cutPower();
    } else {
      script.fabric.isolate(victim);
    }

    script.runUntil('the rest run the new protocol', () =>
      rest.every(({ member }) => member.services.view().ordering === to),
    );
    script.fabric.heal();
    script.bringUp(victim);
    expectAllCounted(script, traffic, victim);
  }
});

describe.each(orderingNames)('under %s', (ordering) => {
  test('an idle group sends nothing but heartbeats', () => {
    const [script, , follower] = begin(ordering);
    const types = new Set();

    script.commit(follower, put('key', 'value'));
    script.runFor(3000);
    script.fabric.allows = ({ type }) => types.add(type) && true;
    script.runFor(3000);

    expect([...types].sort()).toEqual(['data-keep-alive', 'heartbeat']);
  });

  test('a learner commits through a voter, and its silence holds up nobody', () => {
    const [script, ...voters] = begin(ordering);
    const learner = script.addMachine();

    script.bringUp(learner);
    script.commit(learner, put('key', 'value'));

    const traffic = new Traffic(script, voters);

    learner.cutPower();
    script.runFor(1500);

    expectAllCounted(script, traffic, voters[0]);
    expect(traffic.slowestMs).toBeLessThan(30);
    expect(voters[0].status).toMatchObject({ view: 1, ordering });
  });

  test.each([
    ['follower', 1],
    ['leader', 0],
  ])('a planned stop of a %s causes no stall', (_, index) => {
    const [script, ...machines] = begin(ordering);
    const [leaver] = machines.splice(index, 1);
    const traffic = new Traffic(script, machines);

    script.runFor(100);
    leaver.stop();
    script.runUntil('it has stopped', () => leaver.running === undefined);
    script.runFor(300);
    script.awaitOrdering(ordering);

    expectAllCounted(script, traffic, machines[0]);
    expect(traffic.slowestMs).toBeLessThan(40);
    expect(script.counters.orderingFallbacks).toBe(0);
  });

  test('the wanted protocol outlasts a power cut of all members', () => {
    const [script, ...machines] = begin(ordering);

    for (const machine of machines) {
      machine.cutPower();
    }

    script.bringUp(...machines);
    script.awaitOrdering(ordering);

    expect(machines[0].status).toMatchObject({ ordering, wantedOrdering: ordering });
  });
});

describe.each(others)('under %s', (ordering) => {
  test('commits go on before a killed voter counts as down, and it is taken back later', () => {
    const [script, leader, survivor, victim] = begin(ordering);
    const traffic = new Traffic(script, [leader, survivor]);

    script.runFor(100);
    victim.kill();
    script.awaitOrdering('sequencer');

    expect(survivor.status.orderingReason).toBe(
      `${victim.name} did not answer; ${ordering} follows once enough voters are steady`,
    );

    script.awaitOrdering(ordering);

    expect(participantsAt(leader).sort()).toEqual([leader.name, survivor.name].sort());

    script.bringUp(victim);
    script.pollUntil('it takes part', () => participantsAt(leader).length === 3);

    expectAllCounted(script, traffic, victim);
    expect(traffic.slowestMs).toBeLessThan(script.tuning.probeMs);
  });

  test('a last message that is lost, with every member well, ends in a fallback', () => {
    const [script, , follower] = begin(ordering);

    script.drop(({ type, from }) => type === 'ordering' && from === follower.name);

    const pending = script.send(follower, put('key', 'value'));

    script.runFor(20);
    script.dropNothing();

    expect(outcomeOf(script.answerTo(pending))).toBe('success');
    expect(script.counters.orderingFallbacks).toBe(1);
  });

  test("the loss of a message that carries a learner's write ends in a fallback too", () => {
    const [script] = begin(ordering, { tuning: { ...tuning, tickMs: 60_000 } });
    const learner = script.addMachine();

    script.bringUp(learner);
    script.runFor(500);
    script.drop(({ message }) => message?.message?.kind === 'protocol');

    const pending = script.send(learner, put('key', 'value'));

    script.runFor(20);
    script.dropNothing();

    expect(outcomeOf(script.answerTo(pending))).toBe('success');
  });

  test('the others run no further ahead of a slow participant than a bound', () => {
    const maxUnflushedBytes = 4096;
    const [script, leader, , slow] = begin(ordering, { tuning: { ...tuning, maxUnflushedBytes } });
    const traffic = new Traffic(script, [leader], 4);
    const { log, commitment } = leader.parts;

    slow.drive.stall();
    script.runFor(1000);

    expect(traffic.acknowledged).toBeGreaterThan(0);
    expect(log.bytesAfter(commitment.acknowledgedBy(slow.status.id))).toBeLessThan(
      maxUnflushedBytes,
    );

    // It has not recovered, so the group goes on without it.
    script.runFor(1500);
    expectAllCounted(script, traffic, leader);
  });

  test('a participant that is slow to apply is not taken for a stalled order', () => {
    const [script, , follower] = begin(ordering);

    follower.parts.replica.applyCommitted = () => {};
    script.send(follower, put('key', 'value'));
    script.runFor(4000);

    expect(script.counters.orderingFallbacks).toBe(0);
  });

  test('voters change under the sequencer, and the new one then takes part', () => {
    const [script, leader] = begin(ordering);
    const newcomer = script.addMachine();
    const seen = [];

    script.bringUp(newcomer);
    leader.member.services.onViewChange(() => {
      const view = leader.member.services.view();

      seen.push([view.ordering, view.members.filter(({ role }) => role === 'voter').length]);
    });
    script.resultOf(script.change(leader, newcomer, 'voter'));
    script.pollUntil('it takes part', () => participantsAt(leader).length === 4);

    expect(seen.find(([, voters]) => voters === 4)).toEqual(['sequencer', 4]);
    expect(leader.status).toMatchObject({ view: 1, ordering });
  });
});

test('a participant that lost a turn does not go on for ever by catching up', () => {
  const [script, leader, sender, deaf] = begin('token');

  script.drop(
    ({ from, to, type }) => from === sender.name && to === deaf.name && type === 'ordering',
  );
  script.commit(sender, put('key', 'value'));
  script.commit(leader, put('key', 'value'));
  script.dropNothing();

  const traffic = new Traffic(script, [leader], 1);

  script.runFor(2500);

  expectAllCounted(script, traffic, leader);
  expect(script.counters.orderingFallbacks).toBe(1);
});

test('a participant whose disk hangs on the cut does not block handovers for ever', () => {
  const script = new Script({ tuning });
  const [leader, successor, hung] = script.form();

  script.askToSwitch(leader, 'token');
  script.runUntil('it has the call', () => hung.parts.ordering.switching.next);
  hung.drive.stall();
  script.runFor(100);

  expect(script.resultOf(script.transfer(leader, successor))).toBe(successor.name);
});

test('a protocol that keeps failing is tried less and less often', () => {
  const [script, leader] = begin('ring');
  const traffic = new Traffic(script, [leader], 1);
  const timesMs = [];
  let frames = 0;

  script.drop(({ message }) => message?.message?.kind === 'protocol' && ++frames % 5 === 0);

  for (let count = 1; count <= 5; count += 1) {
    script.pollUntil('it falls back', () => script.counters.orderingFallbacks >= count);
    timesMs.push(script.scheduler.nowMs);
  }

  expectAllCounted(script, traffic, leader);
  expect(timesMs[4] - timesMs[3]).toBeGreaterThan(timesMs[1] - timesMs[0] + 5 * tuning.steadyMs);
});

test('a switch is refused while a version lacks the protocol, and for an unknown name', () => {
  const script = new Script({ tuning });
  const [, old] = script.machines;

  old.options = { ...old.options, protocols: ['sequencer', 'token'] };
  script.form();

  const [through] = script.machines;

  expect(script.answerTo(script.askToSwitch(through, 'ring'))).toMatchObject({
    reason: 'CHANGE_REFUSED',
    message: 'The change is refused: b runs a version that lacks ring.',
  });
  expect(outcomeOf(script.answerTo(script.askToSwitch(through, 'fast')))).toBe('INVALID_REQUEST');
  expect(script.resultOf(script.askToSwitch(through, 'token')).ordering).toBe('token');
});

test('a member that is rolled back to a version without the protocol serves, but takes no part', () => {
  const [script, leader, , old] = begin('ring');

  old.kill();
  old.options = { ...old.options, protocols: ['sequencer'] };
  script.bringUp(old);
  script.runFor(2000);
  script.awaitOrdering('ring');
  script.commit(old, put('key', 'value'));

  expect(participantsAt(leader)).toHaveLength(2);
  expect(participantsAt(leader)).not.toContain(old.name);
});

test('a leader that may be behind the others does not vouch for a damaged log', () => {
  const [script, leader, follower] = begin('token');
  const testimonies = [];

  script.fabric.allows = ({ type, from, message }) => {
    if (type === 'testimony' && from === leader.name) {
      testimonies.push(message.testimony.isSequencer);
    }

    return true;
  };
  follower.running.process.run(() => {
    const claim = { view: 1, position: 1000 };

    follower.parts.group.identity.update({ doubt: { claim, mayBeTorn: false } });
  });
  script.runUntil('it is whole', () => testimonies.length > 0 && follower.parts.isWhole());

  expect([testimonies[0], testimonies.at(-1)]).toEqual([false, true]);
});
