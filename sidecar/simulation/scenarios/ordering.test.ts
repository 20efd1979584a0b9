import { describe, expect, test } from 'vitest';
import { orderingNames } from '../../base/options.ts';
import { CommitLoad } from './testing/commit-load.ts';
import { outcomeOf, put, Scenario } from './testing/scenario.ts';

const tuning = { steadyMs: 300 };
const others = orderingNames.filter((name) => name !== 'sequencer');
const pairs = orderingNames.flatMap((from) =>
  orderingNames.filter((to) => to !== from).map((to) => [from, to]),
);

function begin(ordering, options = {}) {
  const scenario = new Scenario({ tuning, ...options });
  const machines = scenario.form();

  scenario.switchTo(machines[0], ordering);

  return [scenario, ...machines];
}

function participantsAt({ parts: { group } }) {
  return group.membership.latest.arrangement.participants.map((id) => group.membership.nameOf(id));
}

function expectAllCounted(scenario, load, through) {
  load.stop();

  expect(load.failed).toBe(0);
  expect(scenario.get(through, 'counter')).toBe(String(load.acknowledged));
}

test.each(pairs)('a switch from %s to %s needs no election, and holds up no commit', (from, to) => {
  const [scenario, ...machines] = begin(from);
  const load = new CommitLoad(scenario, machines);

  scenario.runFor(100);
  scenario.switchTo(machines[1], to);
  scenario.runFor(100);

  expectAllCounted(scenario, load, machines[0]);
  expect(load.slowestMs).toBeLessThan(30);
  expect(machines[0].status).toMatchObject({ view: 1, ordering: to, wantedOrdering: to });
});

test.each([
  ['sequencer', 'ring'],
  ['ring', 'token'],
  ['token', 'symmetric'],
  ['symmetric', 'sequencer'],
])('a crash or a partition at any step from %s to %s is recovered from', (from, to) => {
  for (let step = 1; step <= 12; step += 1) {
    const [scenario, ...machines] = begin(from, { seed: step });
    const victim = machines[step % 3];
    const rest = machines.filter((machine) => machine !== victim);
    const load = new CommitLoad(scenario, rest, 1);
    let frames = 0;

    scenario.network.allows = ({ type, message }) => {
      frames += Number(type === 'ordering' && (frames > 0 || message.message.kind === 'switch'));

      return true;
    };
    scenario.askToSwitch(rest[0], to);
    scenario.runUntil('the switch has come that far', () => frames >= step);

    if (step % 2 === 0) {
      victim.cutPower();
    } else {
      scenario.network.isolate(victim);
    }

    scenario.runUntil('the rest run the new protocol', () =>
      rest.every(({ member }) => member.services.view().ordering === to),
    );
    scenario.network.heal();
    scenario.bringUp(victim);
    expectAllCounted(scenario, load, victim);
  }
});

describe.each(orderingNames)('under %s', (ordering) => {
  test('an idle group sends nothing but heartbeats', () => {
    const [scenario, , follower] = begin(ordering);
    const types = new Set();

    scenario.commit(follower, put('key', 'value'));
    scenario.runFor(3000);
    scenario.network.allows = ({ type }) => types.add(type) && true;
    scenario.runFor(3000);

    expect([...types].sort()).toEqual(['data-keep-alive', 'heartbeat']);
  });

  test('a learner commits through a voter, and its failure delays nobody', () => {
    const [scenario, ...voters] = begin(ordering);
    const learner = scenario.addMachine();

    scenario.bringUp(learner);
    scenario.commit(learner, put('key', 'value'));

    const load = new CommitLoad(scenario, voters);

    learner.cutPower();
    scenario.runFor(1500);

    expectAllCounted(scenario, load, voters[0]);
    expect(load.slowestMs).toBeLessThan(30);
    expect(voters[0].status).toMatchObject({ view: 1, ordering });
  });

  test.each([
    ['follower', 1],
    ['leader', 0],
  ])('a planned stop of a %s causes no stall', (_, index) => {
    const [scenario, ...machines] = begin(ordering);
    const [leaver] = machines.splice(index, 1);
    const load = new CommitLoad(scenario, machines);

    scenario.runFor(100);
    leaver.stop();
    scenario.runUntil('it has stopped', () => leaver.running === undefined);
    scenario.runFor(300);
    scenario.awaitOrdering(ordering);

    expectAllCounted(scenario, load, machines[0]);
    expect(load.slowestMs).toBeLessThan(40);
    expect(scenario.counters.orderingFallbacks).toBe(0);
  });

  test('the wanted protocol outlasts a power cut of all members', () => {
    const [scenario, ...machines] = begin(ordering);

    for (const machine of machines) {
      machine.cutPower();
    }

    scenario.bringUp(...machines);
    scenario.awaitOrdering(ordering);

    expect(machines[0].status).toMatchObject({ ordering, wantedOrdering: ordering });
  });
});

describe.each(others)('under %s', (ordering) => {
  test('commits go on before a killed voter counts as down, and it rejoins later', () => {
    const [scenario, leader, survivor, victim] = begin(ordering);
    const load = new CommitLoad(scenario, [leader, survivor]);

    scenario.runFor(100);
    victim.kill();
    scenario.awaitOrdering('sequencer');

    expect(survivor.status.orderingReason).toBe(
      `${victim.name} did not answer; ${ordering} follows once enough voters are steady`,
    );

    scenario.awaitOrdering(ordering);

    expect(participantsAt(leader).sort()).toEqual([leader.name, survivor.name].sort());

    scenario.bringUp(victim);
    scenario.pollUntil('it takes part', () => participantsAt(leader).length === 3);

    expectAllCounted(scenario, load, victim);
    expect(load.slowestMs).toBeLessThan(scenario.tuning.probeMs);
  });

  test('losing the last message, with every member healthy, causes a fallback', () => {
    const [scenario, , follower] = begin(ordering);

    scenario.drop(({ type, from }) => type === 'ordering' && from === follower.name);

    const pending = scenario.send(follower, put('key', 'value'));

    scenario.runFor(20);
    scenario.dropNothing();

    expect(outcomeOf(scenario.answerTo(pending))).toBe('success');
    expect(scenario.counters.orderingFallbacks).toBe(1);
  });

  test("the loss of a message that carries a learner's write causes a fallback too", () => {
    const [scenario] = begin(ordering, { tuning: { ...tuning, tickMs: 60_000 } });
    const learner = scenario.addMachine();

    scenario.bringUp(learner);
    scenario.runFor(500);
    scenario.drop(({ message }) => message?.message?.kind === 'protocol');

    const pending = scenario.send(learner, put('key', 'value'));

    scenario.runFor(20);
    scenario.dropNothing();

    expect(outcomeOf(scenario.answerTo(pending))).toBe('success');
  });

  test('the others get only a bounded distance ahead of a slow participant', () => {
    const maxUnflushedBytes = 4096;
    const [scenario, leader, , slow] = begin(ordering, {
      tuning: { ...tuning, maxUnflushedBytes },
    });
    const load = new CommitLoad(scenario, [leader], 4);
    const { log, commitment } = leader.parts;

    slow.drive.stall();
    scenario.runFor(1000);

    expect(load.acknowledged).toBeGreaterThan(0);
    expect(log.bytesAfter(commitment.acknowledgedBy(slow.status.id))).toBeLessThan(
      maxUnflushedBytes,
    );

    // It has not recovered, so the group goes on without it.
    scenario.runFor(1500);
    expectAllCounted(scenario, load, leader);
  });

  test('a participant that is slow to apply is not mistaken for stalled ordering', () => {
    const [scenario, , follower] = begin(ordering);

    follower.parts.replica.applyCommitted = () => {};
    scenario.send(follower, put('key', 'value'));
    scenario.runFor(4000);

    expect(scenario.counters.orderingFallbacks).toBe(0);
  });

  test('voters change under the sequencer, and the new one then takes part', () => {
    const [scenario, leader] = begin(ordering);
    const newcomer = scenario.addMachine();
    const seen = [];

    scenario.bringUp(newcomer);
    leader.member.services.onViewChange(() => {
      const view = leader.member.services.view();

      seen.push([view.ordering, view.members.filter(({ role }) => role === 'voter').length]);
    });
    scenario.resultOf(scenario.change(leader, newcomer, 'voter'));
    scenario.pollUntil('it takes part', () => participantsAt(leader).length === 4);

    expect(seen.find(([, voters]) => voters === 4)).toEqual(['sequencer', 4]);
    expect(leader.status).toMatchObject({ view: 1, ordering });
  });
});

test('a participant that missed a token message causes a fallback, not endless catch-up', () => {
  const [scenario, leader, sender, deaf] = begin('token');

  scenario.drop(
    ({ from, to, type }) => from === sender.name && to === deaf.name && type === 'ordering',
  );
  scenario.commit(sender, put('key', 'value'));
  scenario.commit(leader, put('key', 'value'));
  scenario.dropNothing();

  const load = new CommitLoad(scenario, [leader], 1);

  scenario.runFor(2500);

  expectAllCounted(scenario, load, leader);
  expect(scenario.counters.orderingFallbacks).toBe(1);
});

test('a participant whose disk hangs during a switch does not block handovers forever', () => {
  const scenario = new Scenario({ tuning });
  const [leader, successor, hung] = scenario.form();

  scenario.askToSwitch(leader, 'token');
  scenario.runUntil('it knows of the switch', () => hung.parts.ordering.switching.next);
  hung.drive.stall();
  scenario.runFor(100);

  expect(scenario.resultOf(scenario.transfer(leader, successor))).toBe(successor.name);
});

test('a protocol that keeps failing is tried less and less often', () => {
  const [scenario, leader] = begin('ring');
  const load = new CommitLoad(scenario, [leader], 1);
  const timesMs = [];
  let frames = 0;

  scenario.drop(({ message }) => message?.message?.kind === 'protocol' && ++frames % 5 === 0);

  for (let count = 1; count <= 5; count += 1) {
    scenario.pollUntil('it falls back', () => scenario.counters.orderingFallbacks >= count);
    timesMs.push(scenario.scheduler.nowMs);
  }

  expectAllCounted(scenario, load, leader);
  expect(timesMs[4] - timesMs[3]).toBeGreaterThan(timesMs[1] - timesMs[0] + 5 * tuning.steadyMs);
});

test('a switch is refused while a version lacks the protocol, and for an unknown name', () => {
  const scenario = new Scenario({ tuning });
  const [, old] = scenario.machines;

  old.options = { ...old.options, protocols: ['sequencer', 'token'] };
  scenario.form();

  const [through] = scenario.machines;

  expect(scenario.answerTo(scenario.askToSwitch(through, 'ring'))).toMatchObject({
    reason: 'CHANGE_REFUSED',
    message: 'The change is refused: b runs a version that lacks ring.',
  });
  expect(outcomeOf(scenario.answerTo(scenario.askToSwitch(through, 'fast')))).toBe(
    'INVALID_REQUEST',
  );
  expect(scenario.resultOf(scenario.askToSwitch(through, 'token')).ordering).toBe('token');
});

test('a member rolled back to a version without the protocol serves, but takes no part', () => {
  const [scenario, leader, , old] = begin('ring');

  old.kill();
  old.options = { ...old.options, protocols: ['sequencer'] };
  scenario.bringUp(old);
  scenario.runFor(2000);
  scenario.awaitOrdering('ring');
  scenario.commit(old, put('key', 'value'));

  expect(participantsAt(leader)).toHaveLength(2);
  expect(participantsAt(leader)).not.toContain(old.name);
});

test('a leader that may be behind the others does not vouch for a damaged log', () => {
  const [scenario, leader, follower] = begin('token');
  const testimonies = [];

  scenario.network.allows = ({ type, from, message }) => {
    if (type === 'testimony' && from === leader.name) {
      testimonies.push(message.testimony.isSequencer);
    }

    return true;
  };
  follower.running.process.run(() => {
    const claim = { view: 1, position: 1000 };

    follower.parts.group.identity.update({ doubt: { claim, mayBeTorn: false } });
  });
  scenario.runUntil(
    'its log is repaired',
    () => testimonies.length > 0 && follower.parts.isWhole(),
  );

  expect([testimonies[0], testimonies.at(-1)]).toEqual([false, true]);
});
