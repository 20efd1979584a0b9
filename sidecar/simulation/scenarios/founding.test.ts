import { expect, test } from 'vitest';
import { Signal } from '../../base/signal.ts';
import { Machine } from '../machine.ts';
import { outcomeOf, put, Script } from './testing/script.ts';

const voters = ['a:voter', 'b:voter', 'c:voter'];

test.each([1, 2, 3, 4, 5])('five founders with poor discovery form one group (seed %i)', (seed) => {
  const script = new Script({ seed, founders: 5 });

  script.fabric.discovery = { delayMs: 800, share: 0.3 };
  script.form();

  expect(new Set(script.machines.map(({ status }) => status.groupId)).size).toBe(1);
  expect(script.configurationAt(script.leader)).toEqual([...voters, 'd:voter', 'e:voter']);
});

test('a majority of the founders founds nothing, and says whom it waits for', () => {
  const script = new Script();
  const [a, b] = script.machines;

  a.start();
  b.start();
  script.runFor(60_000);

  expect(a.status).toMatchObject({ state: 'forming', groupId: '' });
  expect(a.status.waitingFor).toContain('the founders c');
});

test('all founders crash when only one has recorded the group', () => {
  const script = new Script();
  const [a, b, c] = script.machines;

  for (const machine of script.machines) {
    machine.start();
  }

  script.runUntil('a has recorded the group', () => a.status.groupId !== '');

  const { groupId } = a.status;
  const ids = script.machines.map(({ status }) => status.id);

  expect([b.status.groupId, c.status.groupId]).toEqual(['', '']);

  for (const machine of script.machines) {
    machine.cutPower();
  }

  // The two that know nothing meet first.
  b.start();
  c.start();
  script.runFor(10_000);
  script.form();

  expect(c.status.groupId).toBe(groupId);
  expect(c.status.members.map(({ id }) => id)).toEqual(ids);
  expect(script.configurationAt(c)).toEqual(voters);
});

test.each(['a', 'b'])('a wiped %s that starts first founds nothing', (name) => {
  const script = new Script();
  const [leader] = script.form();
  const wiped = script.machines.find((machine) => machine.name === name);
  const formerId = wiped.status.id;

  script.commit(leader, put('key', 'kept'));

  for (const machine of script.machines) {
    machine.kill();
  }

  wiped.wipe();
  wiped.start();
  script.runFor(120_000);

  expect(wiped.status).toMatchObject({ state: 'forming', groupId: '' });

  script.form();
  script.pollUntil('it votes again', () => script.configurationAt(wiped).join() === voters.join());

  expect(script.get(wiped, 'key')).toBe('kept');
  expect(wiped.status.members.map(({ id }) => id)).not.toContain(formerId);
});

test('a blank member does not help a lagging one to a majority', () => {
  const script = new Script();
  const [leader, wiped, laggard] = script.form();

  laggard.kill();
  script.commit(leader, put('key', 'kept'));
  leader.kill();
  wiped.wipe();
  wiped.start();
  laggard.start();
  script.runFor(30_000);

  expect(script.leader).toBeUndefined();
  expect(outcomeOf(script.answerTo(script.ask(laggard, { keys: ['key'] })))).toBe('NO_QUORUM');

  script.bringUp(leader, laggard, wiped);

  expect(script.get(laggard, 'key')).toBe('kept');
});

test.each(['simulated', 'other'])(
  "a member of a second group named %s is refused at a dead member's address",
  (groupName) => {
    const script = new Script();
    const [leader, dead] = script.form();
    const apart = { started: new Signal(), ended: new Signal(), gaveUp: new Signal() };
    const stranger = new Machine(
      { ...script, ...apart, note: () => {}, relayFor: script.relayFor },
      { ...dead.options, groupName, founders: [dead.name] },
    );

    dead.kill();
    script.runFor(1000);

    const before = leader.member.services.view();

    stranger.address = dead.address;
    dead.move();
    stranger.start();
    script.runFor(5000);

    expect(leader.member.counters.refusedHandshakes).toBeGreaterThan(0);
    expect(stranger.member.counters.refusedHandshakes).toBeGreaterThan(0);
    expect(leader.member.services.view()).toEqual(before);
    expect(stranger.status).toMatchObject({ view: 1, members: [{ id: stranger.status.id }] });
  },
);
