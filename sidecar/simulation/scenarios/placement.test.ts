import { expect, test } from 'vitest';
import { outcomeOf, Script } from './testing/script.ts';
import { Traffic } from './testing/traffic.ts';

const tuning = { placementMs: 600, steadyMs: 300 };

test.each(['sequencer', 'ring'])('under %s, a pinned member leads whenever it can', (ordering) => {
  const script = new Script({ tuning });
  const [leader, pinned] = script.form();

  script.switchTo(leader, ordering);
  script.resultOf(script.place(leader, { member: pinned.name }));

  expect(script.newLeader(leader)).toBe(pinned);

  pinned.kill();

  const standIn = script.newLeader(pinned);

  script.bringUp(pinned);

  expect(script.newLeader(standIn)).toBe(pinned);
});

test('the leader moves to the preferred zone, and stays where it is within it', () => {
  const script = new Script({ tuning, founders: 5 });
  const [leader] = script.form();
  const view = leader.status.view + 1;
  const zone = leader.options.zone === 'north' ? 'south' : 'north';

  script.resultOf(script.place(leader, { zone }));

  const placed = script.newLeader(leader);

  script.runFor(3000);

  expect(placed.options.zone).toBe(zone);
  expect(placed.status).toMatchObject({ view, leader: placed.name, placement: { zone } });
});

test('the leader follows a dominant sender, but only if asked to and not for an even load', () => {
  const script = new Script({ tuning });
  const [leader, sender, other] = script.form();

  new Traffic(script, [sender]);
  script.runFor(2000);

  const even = new Traffic(script, [leader, other]);

  script.runFor(1300);
  script.resultOf(script.place(leader, { followsSender: true }));
  script.runFor(2000);

  expect(script.leader).toBe(leader);

  even.stop();

  expect(script.newLeader(leader)).toBe(sender);
});

test('a pin on a stranger, and an endless zone, are refused', () => {
  const script = new Script();
  const [leader] = script.form();
  const outcomeFor = (wishes) => outcomeOf(script.answerTo(script.place(leader, wishes)));

  expect(outcomeFor({ member: 'nobody' })).toBe('NO_SUCH_MEMBER');
  expect(outcomeFor({ zone: 'z'.repeat(254) })).toBe('INVALID_REQUEST');
});
