import { expect, test } from 'vitest';
import { Signal } from '../../base/signal.ts';
import { Machine } from '../machine.ts';
import { outcomeOf, put, Scenario } from './testing/scenario.ts';

const voters = ['a:voter', 'b:voter', 'c:voter'];

test.each([1, 2, 3, 4, 5])('five founders with poor discovery form one group (seed %i)', (seed) => {
  const scenario = new Scenario({ seed, founders: 5 });

  scenario.network.discovery = { delayMs: 800, share: 0.3 };
  scenario.form();

  expect(new Set(scenario.machines.map(({ status }) => status.groupId)).size).toBe(1);
  expect(scenario.configurationAt(scenario.leader)).toEqual([...voters, 'd:voter', 'e:voter']);
});

test('a mere majority of the founders forms no group, and names those that it waits for', () => {
  const scenario = new Scenario();
  const [a, b] = scenario.machines;

  a.start();
  b.start();
  scenario.runFor(60_000);

  expect(a.status).toMatchObject({ state: 'forming', groupId: '' });
  expect(a.status.waitingFor).toContain('the founders c');
});

test('bootstrap resumes if all founders crash when only one has recorded the group', () => {
  const scenario = new Scenario();
  const [a, b, c] = scenario.machines;

  for (const machine of scenario.machines) {
    machine.start();
  }

  scenario.runUntil('a has recorded the group', () => a.status.groupId !== '');

  const { groupId } = a.status;
  const ids = scenario.machines.map(({ status }) => status.id);

  expect([b.status.groupId, c.status.groupId]).toEqual(['', '']);

  for (const machine of scenario.machines) {
    machine.cutPower();
  }

  // The two founders that have no bootstrap record meet first.
  b.start();
  c.start();
  scenario.runFor(10_000);
  scenario.form();

  expect(c.status.groupId).toBe(groupId);
  expect(c.status.members.map(({ id }) => id)).toEqual(ids);
  expect(scenario.configurationAt(c)).toEqual(voters);
});

test.each(['a', 'b'])('a wiped %s that starts first does not bootstrap a second group', (name) => {
  const scenario = new Scenario();
  const [leader] = scenario.form();
  const wiped = scenario.machines.find((machine) => machine.name === name);
  const formerId = wiped.status.id;

  scenario.commit(leader, put('key', 'kept'));

  for (const machine of scenario.machines) {
    machine.kill();
  }

  wiped.wipe();
  wiped.start();
  scenario.runFor(120_000);

  expect(wiped.status).toMatchObject({ state: 'forming', groupId: '' });

  scenario.form();
  scenario.pollUntil(
    'it votes again',
    () => scenario.configurationAt(wiped).join() === voters.join(),
  );

  expect(scenario.get(wiped, 'key')).toBe('kept');
  expect(wiped.status.members.map(({ id }) => id)).not.toContain(formerId);
});

test('a wiped member does not form a majority with a lagging one', () => {
  const scenario = new Scenario();
  const [leader, wiped, laggard] = scenario.form();

  laggard.kill();
  scenario.commit(leader, put('key', 'kept'));
  leader.kill();
  wiped.wipe();
  wiped.start();
  laggard.start();
  scenario.runFor(30_000);

  expect(scenario.leader).toBeUndefined();
  expect(outcomeOf(scenario.answerTo(scenario.ask(laggard, { keys: ['key'] })))).toBe('NO_QUORUM');

  scenario.bringUp(leader, laggard, wiped);

  expect(scenario.get(laggard, 'key')).toBe('kept');
});

test.each(['simulated', 'other'])(
  "a member of a second group named %s is refused at a dead member's address",
  (groupName) => {
    const scenario = new Scenario();
    const [leader, dead] = scenario.form();
    const apart = { started: new Signal(), ended: new Signal(), gaveUp: new Signal() };
    const stranger = new Machine(
      { ...scenario, ...apart, note: () => {}, relayFor: scenario.relayFor },
      { ...dead.options, groupName, founders: [dead.name] },
    );

    dead.kill();
    scenario.runFor(1000);

    const before = leader.member.services.view();

    stranger.address = dead.address;
    dead.move();
    stranger.start();
    scenario.runFor(5000);

    expect(leader.member.counters.refusedHandshakes).toBeGreaterThan(0);
    expect(stranger.member.counters.refusedHandshakes).toBeGreaterThan(0);
    expect(leader.member.services.view()).toEqual(before);
    expect(stranger.status).toMatchObject({ view: 1, members: [{ id: stranger.status.id }] });
  },
);
