/** Two members of one group are recovered apart from each other, and a person keeps one side. */

import { expect, test } from 'vitest';
import { KiB } from '../../base/limits.ts';
import { backupAt, messagesAt } from './member-data.ts';
import { FederationScenario, publish, reasonOf } from './testing/federation-scenario.ts';
import { fill, linked } from './testing/linked-sites.ts';
import { add, put } from './transactions.ts';

/** Each side begins its epoch while the other is down, and adds to a counter. Both are left running. */
function separate(scenario, beginSecond = (machine) => scenario.recover(machine)) {
  const [first, second, third] = scenario.sites[0].machines;

  scenario.commit(first, [add('visits', 1n)]);
  scenario.runFor(20_000);
  second.kill();
  third.kill();
  scenario.recover(first);
  scenario.commit(first, [add('visits', 10n)]);
  scenario.runFor(2000);
  first.kill();
  second.start();
  scenario.runFor(100);
  beginSecond(second);
  scenario.commit(second, [add('visits', 100n)]);
  first.start();
  scenario.pollUntil('they meet', () =>
    [first, second].every(({ status }) => status?.separateMembers.length === 1),
  );

  return [first, second];
}

function rejoin(scenario, machine, keptEpochId, epochId = machine.status.epochId) {
  return scenario.answerTo(machine, (services, reply) =>
    services.recovery.rejoin(epochId, keptEpochId, reply),
  );
}

test.each([
  [true, '111', false],
  [false, '101', true],
])('with the journal on: %s, the other side is merged or listed', (tentative, visits, isListed) => {
  const scenario = new FederationScenario();

  scenario.configure(scenario.machines[0], { tentative });

  const [first, second] = separate(scenario);

  rejoin(scenario, first, second.status.epochId);
  scenario.heal();

  expect(scenario.keys(first).visits).toBe(visits);
  expect(scenario.conflicts(first).length > 0).toBe(isListed);
  expect(second.status.separateMembers).toEqual([]);
});

test('a side that shares no history with the kept one is kept for export', () => {
  const scenario = new FederationScenario();
  const backup = backupAt(scenario, scenario.machines[0]);
  const [first, second] = separate(scenario, (machine) => {
    scenario.recover(machine);
    scenario.awaitEpoch(machine, scenario.restore(machine, backup).epoch);
  });

  rejoin(scenario, first, second.status.epochId);
  scenario.heal();

  expect(scenario.keys(first).visits).toBe('100');
  expect(first.status.diverged).toMatchObject([{ state: 'kept' }]);
});

test('a late request, or one for an epoch that has not been met lately, is refused', () => {
  const scenario = new FederationScenario();
  const [first, second] = separate(scenario);
  const { epochId } = second.status;

  expect(reasonOf(rejoin(scenario, first, epochId, epochId))).toBe('WRONG_EPOCH');

  second.kill();
  scenario.runFor(15_000);

  expect(reasonOf(rejoin(scenario, first, epochId))).toBe('CHANGE_REFUSED');
});

test.each([1, 2, 3, 4])('at a linked primary each commit counts once, with the seed %i', (seed) => {
  const { scenario, west } = linked({}, { members: 3, seed });
  const [first, second] = separate(scenario, (machine) => {
    scenario.siteNetwork.isolate(scenario.sites[0]);
    scenario.recover(machine);
  });

  rejoin(scenario, first, second.status.epochId);
  scenario.siteNetwork.heal();
  scenario.runFor(5000);
  scenario.promote(second, true);
  scenario.heal();

  expect([scenario.keys(west).visits, scenario.conflicts(west)]).toEqual(['111', []]);
});

test('equal commits of two sides at one revision are both listed, with the journal off', () => {
  const scenario = new FederationScenario();
  const { machines } = scenario;

  scenario.commit(machines[0], [add('visits', 1n)]);
  scenario.runFor(20_000);

  for (const machine of machines) {
    machine.kill();
  }

  for (const machine of machines) {
    machine.start();
    scenario.runFor(100);
    scenario.recover(machine);
    scenario.commit(machine, [add('visits', 1n)]);
    machine.kill();
  }

  for (const machine of machines) {
    machine.start();
  }

  scenario.runFor(3000);
  rejoin(scenario, machines[0], machines[2].status.epochId);
  rejoin(scenario, machines[1], machines[2].status.epochId);
  scenario.heal();

  expect([scenario.keys(machines[2]).visits, scenario.conflicts(machines[2]).length]).toEqual([
    '2',
    2,
  ]);
});

test.each([1, 2, 3, 4])(
  "the kept side's commits count once if the other got them through a standby, with the seed %i",
  (seed) => {
    const { scenario, west } = linked({}, { members: 3, seed });
    const [first, second, third] = scenario.sites[0].machines;

    scenario.runFor(20_000);
    second.kill();
    third.kill();

    for (const [machine, amount] of [
      [first, 10n],
      [second, 100n],
    ]) {
      machine.start();
      scenario.runFor(100);
      scenario.siteNetwork.isolate(scenario.sites[0]);
      scenario.recover(machine);
      scenario.commit(machine, [add('visits', amount)]);
      scenario.siteNetwork.heal();
      scenario.runFor(10_000);
      machine.kill();
    }

    scenario.siteNetwork.isolate(scenario.sites[0]);
    first.start();
    second.start();
    scenario.runFor(3000);
    rejoin(scenario, second, first.status.epochId);
    scenario.runFor(10_000);
    scenario.siteNetwork.heal();
    scenario.runFor(5000);
    scenario.promote(first, true);
    scenario.heal();

    expect(scenario.keys(west).visits).toBe('110');
  },
);

/** The third member follows the first's recovery, and is then told to rejoin the second's. */
function sendOneMemberOver(fillers, meanwhile = () => {}, atFirst = () => {}) {
  const scenario = new FederationScenario({ retention: { journalBytes: 4 * KiB } });
  const [first, second, third] = scenario.machines;

  scenario.configure(first, {});
  scenario.runFor(20_000);
  second.kill();
  third.kill();
  scenario.recover(first);
  third.start();
  scenario.runFor(5000);
  scenario.require(first, (services, reply) =>
    services.administration.changeMember(third.name, 'learner', reply),
  );
  atFirst(scenario, first);
  scenario.commit(first, [add('visits', 10n), put('owner', 'first')]);
  scenario.runFor(1000);
  third.kill();
  fill(scenario, first, fillers);
  scenario.runFor(2000);
  first.kill();
  second.start();
  scenario.runFor(100);
  scenario.recover(second);
  meanwhile(scenario, second, third);
  third.start();
  scenario.runFor(3000);
  rejoin(scenario, third, second.status.epochId);

  return { scenario, first, second, third };
}

test.each([
  ['recognised', 0, []],
  ['listed if they have left the journal', 60, ['inexact']],
])('commits that come back from a side that had merged them are %s', (_, fillers, causes) => {
  const { scenario, first, second, third } = sendOneMemberOver(fillers);

  scenario.runFor(10_000);

  expect(scenario.keys(second).visits).toBe('10');

  first.start();
  scenario.runFor(3000);
  rejoin(scenario, second, first.status.epochId);
  rejoin(scenario, third, first.status.epochId);
  scenario.runFor(20_000);

  expect([second, third].flatMap(({ status }) => status.diverged)).toEqual([]);
  expect(scenario.keys(first).visits).toBe('10');
  expect(scenario.conflicts(first).map(({ cause }) => cause)).toEqual(causes);
});

test('a member that goes back before its copy is merged does not bring its commits again', () => {
  const { scenario, first, second, third } = sendOneMemberOver(0);

  second.kill();
  first.start();
  scenario.runFor(5000);

  expect(third.status.diverged).toMatchObject([{ state: 'merging' }]);

  rejoin(scenario, third, first.status.epochId);
  scenario.runFor(10_000);

  expect([scenario.keys(third).visits, third.status.diverged]).toEqual(['10', []]);
});

test("a copy of the kept epoch's descendant does not bring that epoch's commits again", () => {
  const { scenario, first, second, third } = sendOneMemberOver(0, (scenario, second, third) => {
    second.kill();
    third.start();
    scenario.runFor(100);
    scenario.recover(third);
    second.start();
  });

  second.kill();
  first.start();
  scenario.runFor(5000);
  rejoin(scenario, third, first.status.epochId);
  scenario.runFor(10_000);

  expect([scenario.keys(third).visits, third.status.diverged]).toEqual(['10', []]);
});

test.each([0, 60])(
  'a conflict that the other side applied does not repeat the commit, after %i more',
  (fillers) => {
    const { scenario, first, second, third } = sendOneMemberOver(fillers, (scenario, second) =>
      scenario.commit(second, [put('owner', 'second')]),
    );

    scenario.runFor(10_000);

    const [{ id }] = scenario.conflicts(second);

    scenario.require(second, (services, reply) =>
      services.merging.resolveConflict(id, true, reply),
    );
    first.start();
    scenario.runFor(3000);
    rejoin(scenario, second, first.status.epochId);
    rejoin(scenario, third, first.status.epochId);
    scenario.runFor(20_000);

    expect([scenario.keys(first).visits, second.status.diverged]).toEqual(['10', []]);
  },
);

test('a copy can be exported when the kept side is lost, and is still merged if that returns', () => {
  const scenario = new FederationScenario();

  scenario.configure(scenario.machines[0], {});

  const [first, second] = separate(scenario);

  rejoin(scenario, first, second.status.epochId);
  second.kill();
  scenario.runFor(5000);

  expect(first.status.recoveryObstacle).toMatch(/Export that/);

  const scratch = new FederationScenario({ members: 1 });
  const [reader] = scratch.machines;
  const file = backupAt(scenario, first, first.status.diverged[0].id);

  scratch.awaitEpoch(reader, scratch.restore(reader, file).epoch);
  scenario.heal();

  expect([scratch.keys(reader).visits, scenario.keys(first).visits]).toEqual(['11', '111']);
});

test('a reconstructed conflict that the other side applied does not repeat its message', () => {
  const { scenario, first, second, third } = sendOneMemberOver(0, undefined, (scenario, first) => {
    scenario.require(first, (services, reply) =>
      services.merging.configure({ tentative: false, rules: [] }, reply),
    );
    scenario.commit(first, publish('payments', 'paid'));
  });

  scenario.runFor(10_000);

  const { id } = scenario.conflicts(second).find(({ messages }) => messages.length > 0);

  scenario.require(second, (services, reply) => services.merging.resolveConflict(id, true, reply));
  first.start();
  scenario.runFor(3000);
  rejoin(scenario, second, first.status.epochId);
  rejoin(scenario, third, first.status.epochId);
  scenario.runFor(20_000);

  expect([messagesAt(scenario, first, 'payments'), second.status.diverged]).toEqual([['paid'], []]);
});
