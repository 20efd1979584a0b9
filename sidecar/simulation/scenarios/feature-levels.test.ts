import { expect, test } from 'vitest';
import { unseal } from '../../base/envelope.ts';
import { supportedFeatureLevel as top } from '../../base/feature-level.ts';
import { installBuild } from '../faults/upgrades.ts';
import { outcomeOf, put, Scenario } from './testing/scenario.ts';
import { shortLog } from './testing/tunings.ts';

const levelOf = (machine) => machine.status.featureLevel;
const storedLevelOf = (machine) => machine.parts.group.identity.storedFeatureLevel;

function formatsOf({ drive }) {
  const formats = [...drive.files].map(([, file]) => unseal(file.read(0, 32_768))?.format);

  return [...new Set(formats.filter(Boolean))].sort();
}

function restart(scenario, machine, build) {
  machine.kill();
  installBuild(machine, build);
  scenario.bringUp(machine);
}

/** A formed group at level 0, with the leader first. Only `holder` keeps it there. */
function heldGroup(options = {}) {
  const lines = [];
  const scenario = new Scenario({ ...options, narrate: (line) => lines.push(line) });

  for (const machine of scenario.machines) {
    installBuild(machine, 'held');
  }

  scenario.form();

  const holder = scenario.addMachine();

  installBuild(holder, 'held');
  scenario.bringUp(holder);

  for (const machine of scenario.machines.filter((other) => other !== holder)) {
    restart(scenario, machine, 'new');
  }

  scenario.runFor(2000);

  const { leader } = scenario;
  const [first, second] = scenario.machines.filter((other) => other !== leader);

  return { scenario, lines, leader, first, second, holder };
}

/** Has `victim` offer level 1, and rolls it back before the entry that raises the level reaches it. */
function rollBackDuringRaise({ scenario, leader, holder }, victim) {
  holder.kill();
  installBuild(holder, 'new');
  holder.start();
  scenario.runUntil('the leader has stored the level', () => storedLevelOf(leader) === top);
  victim.kill();
  installBuild(victim, 'old');
  victim.start();
}

test('a new group is at the top level as soon as it has formed', () => {
  const scenario = new Scenario();

  scenario.bringUp(...scenario.machines);
  scenario.runFor(20);

  expect(scenario.machines.map(levelOf)).toEqual([top, top, top]);
  expect(formatsOf(scenario.machines[0])).toEqual([1, 2]);
});

test.each(['held', 'old'])('a learner of the %s build holds the level', (build) => {
  const { scenario, leader, holder } = heldGroup();

  restart(scenario, holder, build);
  scenario.runFor(3000);

  expect(scenario.machines.map(levelOf)).toEqual([0, 0, 0, 0]);
  expect(scenario.machines.flatMap(formatsOf)).toEqual([1, 1, 1, 1]);
  expect(leader.status.members.map((each) => each.offeredFeatureLevel)).toEqual([top, top, top, 0]);

  restart(scenario, holder, 'new');
  scenario.runFor(500);

  expect(scenario.machines.map(levelOf)).toEqual([top, top, top, top]);
});

test('a procedure that was registered at level 0 has its arguments checked from level 1', () => {
  const { scenario, leader, first, holder } = heldGroup();
  const call = () => outcomeOf(scenario.answerTo(scenario.callUnchecked(first, 'count')));

  scenario.register(leader, 'count', "(tx) => [...tx.scan('prefix/')].length");
  scenario.replicateBy(leader, 'state-machine');
  expect(call()).toBe('success');

  restart(scenario, holder, 'new');
  scenario.runFor(500);
  expect(call()).toBe('PROCEDURE_FAILED');

  // It replays both calls, each on the runtime that it first ran on.
  restart(scenario, first, 'new');
  expect(call()).toBe('PROCEDURE_FAILED');
});

test('a member that is down holds the level, whatever it last offered, until it is removed', () => {
  const { scenario, leader, first, holder } = heldGroup();

  first.kill();
  scenario.runFor(1000);
  restart(scenario, holder, 'new');
  scenario.runFor(3000);
  expect(levelOf(leader)).toBe(0);

  scenario.resultOf(scenario.change(leader, first, 'removed'));
  scenario.runFor(500);
  expect(levelOf(leader)).toBe(top);
});

test('a member that is rolled back after its offer is refused until it is upgraded again', () => {
  const group = heldGroup();
  const { scenario, lines, leader, first } = group;

  rollBackDuringRaise(group, first);
  scenario.runFor(3000);
  scenario.commit(leader, put('key', 'value'));
  scenario.runFor(1000);

  expect([levelOf(leader), levelOf(first), storedLevelOf(first)]).toEqual([top, 0, 0]);
  expect(first.status.state).toBe('no-quorum');
  expect(lines.join('\n')).toContain(`Run a newer version on ${first.name}`);

  restart(scenario, first, 'new');
  expect(scenario.get(first, 'key')).toBe('value');
  expect(levelOf(first)).toBe(top);
});

test('a member that is still at level 0 forwards nothing between the two levels', () => {
  const group = heldGroup({ founders: 5 });
  const { scenario, leader, first: old, second: lagging } = group;
  const forwarded = [];
  let isRaised = false;

  // The lagging member gets no entries, so it keeps its links to both.
  scenario.network.allows = ({ from, to, type, message }) => {
    if (isRaised && type.startsWith('forward')) {
      forwarded.push({ from, to, type, peer: message.peer });
    }

    const isEntries = ['ordering', 'entries'].includes(type);

    return !(to === lagging.name && isEntries && storedLevelOf(leader) === top);
  };
  rollBackDuringRaise(group, old);
  isRaised = true;
  scenario.runFor(2000);

  const { tail } = old.parts.log;

  scenario.commit(leader, put('key', 'value'));
  scenario.runFor(3000);

  const oldId = old.status.id;

  expect([storedLevelOf(lagging), storedLevelOf(old)]).toEqual([0, 0]);
  expect(forwarded).toContainEqual({
    from: leader.name,
    to: lagging.name,
    type: 'forward-to',
    peer: oldId,
  });
  expect(forwarded).toContainEqual({
    from: lagging.name,
    to: leader.name,
    type: 'forwarded-from',
    peer: oldId,
  });
  expect(forwarded.filter(({ to, type }) => to === old.name && type !== 'forward-to')).toEqual([]);
  expect(leader.parts.group.peers.isUp(oldId)).toBe(false);
  expect(old.parts.log.tail).toEqual(tail);
});

test('a raise that never commits leaves the group at level 0, and able to finish later', () => {
  const group = heldGroup();
  const { scenario, leader, first, second, holder } = group;

  scenario.drop(({ from }) => from === leader.name && storedLevelOf(leader) === top);
  rollBackDuringRaise(group, first);
  scenario.runFor(100);
  scenario.network.isolate(leader);
  scenario.newLeader(leader);
  scenario.commit(second, put('key', 'value'));
  scenario.dropNothing();
  scenario.network.heal();
  scenario.runFor(3000);

  expect([first, second, holder].map(storedLevelOf)).toEqual([0, 0, 0]);
  expect(storedLevelOf(leader)).toBe(top);

  restart(scenario, first, 'new');
  scenario.pollUntil('all are at level 1', () => scenario.machines.every(levelOf));
  expect(scenario.get(leader, 'key')).toBe('value');
});

test('the level rises under the sequencer, and outlasts switches and views', () => {
  const { scenario, lines, leader, holder } = heldGroup();

  scenario.switchTo(leader, 'ring');
  restart(scenario, holder, 'new');
  scenario.pollUntil('the level has risen', () => levelOf(leader) === top);
  expect(leader.status.ordering).toBe('sequencer');
  expect(lines.join('\n')).toContain('raising the feature level');

  scenario.awaitOrdering('ring');
  leader.kill();
  scenario.commit(scenario.newLeader(leader), put('key', 'value'));
  expect(levelOf(scenario.leader)).toBe(top);
});

test('a newcomer records the level before it stores a snapshot, even if its flag is lower', () => {
  const lines = [];
  const scenario = new Scenario({ tuning: shortLog, narrate: (line) => lines.push(line) });
  const [leader] = scenario.form();

  scenario.fill(leader, 300);

  const newcomer = scenario.addMachine();

  installBuild(newcomer, 'held');
  newcomer.start();
  scenario.runUntil('it has stored a part', () =>
    [...newcomer.drive.files.keys()].some((name) => name.endsWith('.staged')),
  );
  expect(storedLevelOf(newcomer)).toBe(top);

  scenario.bringUp(newcomer);
  expect(newcomer.member.counters.snapshotsInstalled).toBe(1);
  expect(levelOf(newcomer)).toBe(top);
  expect(lines.join('\n')).toContain('already above --max-feature-level');
});

test('an old build is refused by its folder, and with a blank folder at the handshake', () => {
  const lines = [];
  const scenario = new Scenario({ narrate: (line) => lines.push(line) });
  const [, first] = scenario.form();

  first.kill();
  installBuild(first, 'old');
  first.start();
  scenario.runFor(100);
  expect(first.running).toBeUndefined();
  expect(lines.join('\n')).toMatch(/The data folder is at feature level \d.*Run a newer version/);

  first.wipe();
  first.start();
  scenario.runFor(3000);
  expect(first.status).toMatchObject({ state: 'forming', applied: 0 });
  expect(lines.join('\n')).toMatch(/it is at feature level \d.*Run a newer version/);
});

test("the offer of a member's earlier run does not raise the level", () => {
  const { scenario, leader, first, second, holder } = heldGroup();
  const returning = [first, second].find((machine) => machine !== holder);

  returning.kill();
  scenario.runFor(3000);
  restart(scenario, holder, 'new');
  scenario.drop(({ from, type }) => from === returning.name && type === 'heartbeat');
  installBuild(returning, 'held');
  returning.start();
  scenario.runFor(3000);

  expect(storedLevelOf(leader)).toBe(0);
});
