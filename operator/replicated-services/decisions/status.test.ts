import { expect, test } from 'vitest';
import { observationOf } from '../../testing/observations.ts';
import { serviceEvents } from './events.ts';
import { decideStatus } from './status.ts';

const calm = { groupId: 'group', sidecarImage: 'image' };
const rolling = { progress: { reason: 'Updating', step: { kind: 'wait', for: 'a pod' } } };
const refused = { problem: { reason: 'Forbidden', message: 'x'.repeat(50_000) } };

test.each([
  ['leader voter voter', {}, 'Ready', 'Ready Available Reconciled'],
  ['leader voter voter-down', {}, 'Degraded', 'Available Degraded Reconciled'],
  ['leader voter voter', rolling, 'Updating', 'Available Progressing Reconciled'],
  ['leader voter voter', refused, 'Blocked', 'Available'],
  ['voter voter-down voter-down', {}, 'Unavailable', 'Reconciled'],
  ['leader-silent voter-silent voter-silent', {}, 'Unreachable', 'Reconciled'],
  ['voter-silent voter-down voter-down', {}, 'Unavailable', 'Reconciled'],
  ['blank blank', { groupId: '' }, 'Forming', 'Reconciled'],
  ['blank', { groupId: '', restore: { phase: 'Running', message: '' } }, 'Restoring', 'Reconciled'],
  ['', {}, 'Stopped', 'Reconciled'],
])('%s, case %#', (pods, outcome, state, holding) => {
  const status = decideStatus(observationOf(pods), { ...calm, ...outcome });
  const types = status.conditions
    .filter((condition) => condition.status === 'True')
    .map(({ type }) => type);

  expect([status.state, types.join(' ')]).toEqual([state, holding]);
  expect(JSON.stringify(status).length).toBeLessThan(5000);
});

test('time alone changes nothing, and an outage keeps the list of members', () => {
  const first = decideStatus(observationOf('leader voter voter'), calm);
  const later = (pods) => decideStatus({ ...observationOf(pods, {}, first), nowMs: 60_000 }, calm);

  expect(later('leader voter voter')).toEqual(first);
  expect(later('voter-gone voter-gone voter-gone').members).toEqual(
    first.members.map((member) => ({ ...member, state: 'down' })),
  );
});

test('a new epoch, conflicts and kept data get one Event each, and stay listed while their pod is down', () => {
  const before = decideStatus(observationOf('leader voter voter'), calm);
  const merged = observationOf('leader voter voter', {}, before);

  for (const { status } of merged.replicas) {
    Object.assign(status, { epoch: 2, conflicts: 4 });
  }

  merged.replicas[2].status.diverged = [
    { id: 'one', epoch: 1, state: 'kept', reason: 'its history was cut' },
    { id: 'two', epoch: 1, state: 'merging', reason: '' },
  ];

  const after = decideStatus(merged, calm);
  const down = decideStatus(observationOf('voter-down voter-down voter-down', {}, after), calm);
  const reasons = (...statuses) => serviceEvents(...statuses).map(({ reason }) => reason);

  expect(down).toMatchObject({ epoch: 2, conflicts: 4, diverged: [{ pod: 'bank-2', id: 'one' }] });
  expect(reasons(before, after)).toEqual(['NewEpoch', 'Conflicts', 'DataKept']);
  expect(reasons(after, down)).toEqual(['NoQuorum']);
});
