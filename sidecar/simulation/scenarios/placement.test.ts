import { expect, test } from 'vitest';
import { CommitLoad } from './testing/commit-load.ts';
import { outcomeOf, Scenario } from './testing/scenario.ts';

const tuning = { placementMs: 600, steadyMs: 300 };

test.each(['sequencer', 'ring'])('under %s, a pinned member leads whenever it can', (ordering) => {
  const scenario = new Scenario({ tuning });
  const [leader, pinned] = scenario.form();

  scenario.switchTo(leader, ordering);
  scenario.resultOf(scenario.place(leader, { member: pinned.name }));

  expect(scenario.newLeader(leader)).toBe(pinned);

  pinned.kill();

  const standIn = scenario.newLeader(pinned);

  scenario.bringUp(pinned);

  expect(scenario.newLeader(standIn)).toBe(pinned);
});

test('the leader moves to the preferred zone, and stays where it is within it', () => {
  const scenario = new Scenario({ tuning, founders: 5 });
  const [leader] = scenario.form();
  const view = leader.status.view + 1;
  const zone = leader.options.zone === 'north' ? 'south' : 'north';

  scenario.resultOf(scenario.place(leader, { zone }));

  const placed = scenario.newLeader(leader);

  scenario.runFor(3000);

  expect(placed.options.zone).toBe(zone);
  expect(placed.status).toMatchObject({ view, leader: placed.name, placement: { zone } });
});

test('the leader follows a dominant sender, but only if asked to and not for an even load', () => {
  const scenario = new Scenario({ tuning });
  const [leader, sender, other] = scenario.form();

  new CommitLoad(scenario, [sender]);
  scenario.runFor(2000);

  const even = new CommitLoad(scenario, [leader, other]);

  scenario.runFor(1300);
  scenario.resultOf(scenario.place(leader, { followsSender: true }));
  scenario.runFor(2000);

  expect(scenario.leader).toBe(leader);

  even.stop();

  expect(scenario.newLeader(leader)).toBe(sender);
});

test('pinning an unknown member, and a zone name that is too long, are refused', () => {
  const scenario = new Scenario();
  const [leader] = scenario.form();
  const outcomeFor = (wanted) => outcomeOf(scenario.answerTo(scenario.place(leader, wanted)));

  expect(outcomeFor({ member: 'nobody' })).toBe('NO_SUCH_MEMBER');
  expect(outcomeFor({ zone: 'z'.repeat(254) })).toBe('INVALID_REQUEST');
});
