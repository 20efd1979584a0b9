import { expect, test } from 'vitest';
import { planRecovery, recoveryTable, recoveryWarnings } from './plan.ts';

function statusOf(name, tailView, tailPosition, others = {}, seen = {}) {
  const members = ['a', 'b', 'c', 'd', 'e'].map((id) => {
    return { id, name: id, role: 'voter', reachable: false, ...seen[id] };
  });
  const group = { groupId: 'group', epoch: 1, epochId: 'first', members };

  return {
    ...group,
    ...{ id: name, name, state: 'no-quorum', recoveryObstacle: '', tailView, tailPosition },
    ...others,
  };
}

test.each([
  ['the longer log', [statusOf('a', 2, 10), statusOf('b', 2, 11)]],
  ['a later view before a longer log', [statusOf('a', 2, 99), statusOf('b', 3, 11)]],
  ['a later epoch before either', [statusOf('a', 9, 99), statusOf('b', 1, 1, { epoch: 2 })]],
  [
    'a member that is able to recover',
    [statusOf('a', 2, 99, { recoveryObstacle: 'damaged' }), statusOf('b', 2, 1)],
  ],
  ['a member with data', [statusOf('a', 0, 0, { groupId: '', epoch: 0 }), statusOf('b', 1, 1)]],
])('the plan picks %s, in whatever order they answer', (_, statuses) => {
  expect(planRecovery(statuses).survivor.name).toBe('b');
  expect(planRecovery(statuses.toReversed()).survivor.name).toBe('b');
});

test.each([
  [[statusOf('a', 0, 0, { groupId: '' })], /from a backup/],
  [[statusOf('a', 1, 1), statusOf('b', 1, 1, { groupId: 'other' })], /different groups/],
  [[statusOf('a', 1, 9), statusOf('b', 1, 1, { state: 'ready' })], /needs no recovery: b/],
  [[statusOf('a', 1, 1, { recoveryObstacle: 'damaged' })], /a: damaged/],
  [
    [statusOf('a', 1, 1, {}, { b: { reachable: true, tailView: 1, tailPosition: 2 } })],
    /b is up and has a better log/,
  ],
])('recovery is refused, case %#', (statuses, cause) => {
  expect(() => planRecovery(statuses)).toThrow(cause);
});

test('the plan shows every member, and says when most voters are up', () => {
  const seen = { c: { reachable: true, tailView: 2, tailPosition: 7 } };
  const plan = planRecovery([statusOf('b', 2, 8), statusOf('a', 2, 9, {}, seen)]);

  expect(recoveryTable(plan).slice(1)).toEqual([
    ['a', 'voter', '9 (view 2)', 'the best survivor'],
    ['b', 'voter', '8 (view 2)', ''],
    ['c', 'voter', '7 (view 2)', 'up, but not asked'],
    ['d', 'voter', 'unknown', 'missing'],
    ['e', 'voter', 'unknown', 'missing'],
  ]);
  expect(recoveryWarnings(plan).join()).toMatch(/after position 9.*\(d, e\).*Most voters are up/);
  expect(recoveryWarnings(planRecovery([statusOf('a', 2, 9)])).join()).not.toContain('Most voters');
});
