import { expect, test } from 'vitest';
import { claimAt, observationOf } from '../../testing/observations.ts';
import { decideBootstrap } from './bootstrap.ts';
import { decideProgress } from './progress.ts';
import { decideSize } from './scaling.ts';

function nextStep(observation, isSetSettled = true) {
  const step = decideProgress(observation, decideBootstrap(observation), isSetSettled)?.step;

  return [step?.kind ?? 'nothing', step?.name ?? step?.replica?.name ?? step?.to?.ordering]
    .filter(Boolean)
    .join(' ');
}

const sizeOf = (observation) => decideSize(observation, decideBootstrap(observation));

test.each([
  ['leader voter voter', 3, 3, 'nothing'],
  ['leader voter voter learner', 4, 4, 'nothing'],
  ['leader voter voter', 5, 5, 'wait'],
  ['leader voter voter learner learner-behind', 5, 5, 'wait'],
  ['leader voter voter learner learner', 5, 5, 'promote bank-3'],
  ['leader voter voter voter learner', 5, 5, 'promote bank-4'],
  ['leader voter voter voter voter learner learner', 7, 7, 'nothing'],
  ['leader voter voter voter voter', 3, 5, 'demote bank-3'],
  ['leader voter voter voter voter-down', 3, 5, 'demote bank-4'],
  ['voter voter voter learner leader', 3, 5, 'hand-over bank-0'],
  ['voter-down voter-down voter voter leader', 3, 5, 'wait'],
  ['leader voter voter learner learner', 3, 3, 'wait'],
  ['leader voter voter learner-stopping learner-gone', 3, 3, 'remove bank-4'],
  ['leader voter voter', 2, 3, 'demote bank-1'],
  ['leader voter voter', 0, 0, 'wait'],
  ['voter voter-down voter-down voter-down voter', 3, 5, 'nothing'],
])('%s, with %i wanted, needs %i pods and: %s', (pods, replicas, size, step) => {
  const observation = observationOf(pods, { replicas });

  expect([sizeOf(observation), nextStep(observation)]).toEqual([size, step]);
});

test('from zero, all former voters start, as the status or else the volumes name them', () => {
  const members = [0, 1, 2, 3].map((at) => ({
    name: `bank-${at}`,
    role: at < 3 ? 'voter' : 'learner',
  }));
  const claims = [0, 1, 2, 3, 4].map((ordinal) => claimAt(ordinal));

  expect(
    sizeOf({ ...observationOf('', { replicas: 1 }, { groupId: 'group', members }), claims }),
  ).toBe(3);
  expect(sizeOf({ ...observationOf('', { replicas: 1 }), claims })).toBe(5);
});

test.each([
  ['voter-old voter-old leader-old', 'restart bank-1'],
  ['voter-old voter-old-stopping leader-old', 'wait'],
  ['voter-old voter-gone leader-old', 'wait'],
  ['voter-old voter-behind leader-old', 'wait'],
  ['voter-old voter-unready leader-old', 'wait'],
  ['voter-old voter-silent leader-old', 'wait'],
  ['voter-old voter-unborn leader-old', 'wait'],
  ['voter-old voter leader-old', 'restart bank-0'],
  ['voter voter leader-old', 'hand-over bank-0'],
  ['leader-old learner', 'restart bank-0'],
  ['voter-old-unready voter-old leader-old', 'restart bank-0'],
  ['voter-old-unready voter-old-unready leader-old-unready', 'restart bank-1'],
  ['voter-old-unready voter-down leader-old', 'wait'],
  ['leader-old voter-old-down voter-unborn', 'wait'],
  ['voter-old-down voter-old-down voter-old-down', 'restart bank-0'],
  ['voter-gone voter-old-down voter-old-down', 'wait'],
  ['voter voter-old-down voter-old-down', 'restart bank-1'],
  ['leader-old learner-old-behind learner-old-silent', 'restart bank-1'],
  ['voter-old voter-old voter-old', 'wait'],
  ['leader-old voter-old voter-old blank-old-unborn blank-old-unborn', 'restart bank-3'],
])('a rolling update of %s goes on with: %s', (pods, step) => {
  expect(nextStep(observationOf(pods))).toBe(step);
});

test('no pod is judged outdated by a StatefulSet that is behind its spec', () => {
  expect(nextStep(observationOf('voter-old voter-old leader-old'), false)).toBe('wait');
});

test.each([
  ['voter-old voter-old voter', 10_000, 'wait'],
  ['voter-old voter-old voter', 60_000, 'restart bank-0'],
  ['voter-old voter-down voter-down', 60_000, 'wait'],
  ['voter-old-silent voter-old-silent leader-old-silent', 60_000, 'wait'],
])('with no leader known, %s after %i ms goes on with: %s', (pods, nowMs, step) => {
  const conditions = [
    { type: 'Available', status: 'False', lastTransitionTime: new Date(0).toISOString() },
  ];

  expect(nextStep({ ...observationOf(pods, {}, { conditions }), nowMs })).toBe(step);
});

test.each([
  ['leader voter voter-unborn', 'replace-volume bank-2'],
  ['leader voter voter', 'nothing'],
  ['voter voter-down voter-unborn', 'nothing'],
])('a lost volume of the last of %s leads to: %s', (pods, step) => {
  expect(nextStep({ ...observationOf(pods), claims: [claimAt(2, { phase: 'Lost' })] })).toBe(step);
});

test('a rolling update waits until the old member entry of a replaced voter has left the configuration', () => {
  const observation = observationOf('leader-old voter-old learner');
  const { members } = observation.replicas[0].status;

  members.push({ ...members[2], id: 'former', role: 'voter', reachable: false });

  expect(nextStep(observation)).toBe('wait');
});

test('a rolling update does not hand over to a voter whose disk is full', () => {
  const observation = observationOf('voter voter leader-old');

  observation.replicas[2].status.members[0].diskFull = true;

  expect(nextStep(observation)).toBe('hand-over bank-1');
});

test('a group that formed while the operator was away also gets its voters back', () => {
  const observation = observationOf('voter voter-gone voter-gone', { replicas: 1 });

  expect(sizeOf({ ...observation, size: 1, record: { founders: [], groupId: '' } })).toBe(3);
});

test.each([
  ['leader voter voter', { protocols: { ordering: 'sequencer' } }, 'nothing'],
  ['leader voter voter', { protocols: { ordering: 'ring' } }, 'switch ring'],
  ['voter voter voter', { protocols: { ordering: 'ring' } }, 'nothing'],
  ['leader voter-old voter', { protocols: { ordering: 'ring' } }, 'restart bank-1'],
  ['leader voter voter', { leader: { zone: 'north' } }, 'place'],
  ['leader voter voter', { leader: { pod: 'bank-2' } }, 'place'],
  ['leader voter voter', { leader: { pod: 'bank-7' } }, 'wait'],
  ['leader voter voter', { leader: { followSender: false } }, 'nothing'],
])('%s, asked for %j, goes on with: %s', (pods, spec, step) => {
  expect(nextStep(observationOf(pods, spec))).toBe(step);
});

test.each([
  ['leader voter voter-cut', 5, 3],
  ['leader voter voter voter voter-cut', 3, 5],
  ['leader voter voter learner learner-cut', 3, 5],
  ['leader voter voter-cut learner learner', 5, 5],
  ['leader-old voter-old voter-old-cut', 3, 3],
  ['leader-old voter-old voter-old-cut-silent', 3, 3],
])(
  '%s, with %i wanted, keeps %i pods and waits for the partition to heal',
  (pods, replicas, size) => {
    const observation = observationOf(pods, { replicas });

    expect(sizeOf(observation)).toBe(size);
    expect(decideProgress(observation, decideBootstrap(observation), true).step).toEqual({
      kind: 'wait',
      for: 'the partition to heal',
    });
  },
);

test('after a recovery, the vote goes to a replacement and not to the old member entry of the same name', () => {
  const observation = observationOf('leader learner learner');
  const { members } = observation.replicas[0].status;

  members.unshift({ ...members[1], id: 'former', reachable: false });

  expect(decideProgress(observation, decideBootstrap(observation), true).step).toMatchObject({
    kind: 'promote',
    id: 'id-1',
  });
});

test('nothing is asked of the leader of a superseded epoch', () => {
  const observation = observationOf('leader voter voter', { protocols: { ordering: 'ring' } });

  Object.assign(observation.replicas[2].status, { epoch: 2, state: 'no-quorum', leader: '' });

  expect(nextStep(observation)).toBe('nothing');
});

const lastWriter = { prefix: 'seen/', policy: 'last-writer-wins' };
const survivor = { prefix: '', policy: 'keep-survivor' };

test.each([
  [{ rules: [survivor, lastWriter] }, 'nothing'],
  [{ rules: [lastWriter, survivor] }, 'nothing'],
  [{ rules: [lastWriter, survivor], tentative: true }, 'merging'],
  [{ rules: [lastWriter] }, 'merging'],
  [{ rules: [{ prefix: 'seen/', policy: 'procedure', procedure: 'missing' }] }, 'wait'],
])('a group with two merge rules, asked for %j, goes on with: %s', (merging, step) => {
  const observation = observationOf('leader', { merging });
  const rules = [survivor, lastWriter].map(({ prefix, policy }) => ({
    prefix: Buffer.from(prefix),
    policy,
    procedure: '',
  }));

  observation.replicas[0].status.merging = { tentative: false, rules };

  expect(nextStep(observation)).toBe(step);
});

test.each([
  ['leader voter-old-unready voter-old-unready', [1, 2], 'restart bank-1'],
  ['leader-old-unready voter-old-unready voter-old-unready', [0, 1, 2], 'restart bank-0'],
  ['leader voter-behind voter-old-unready', [2], 'wait'],
  ['leader voter-stopping voter-old-unready', [2], 'wait'],
])('%s, with %j halted, goes on with: %s', (pods, halted, step) => {
  const observation = observationOf(pods);

  for (const ordinal of halted) {
    observation.replicas[ordinal].status.state = 'halted';
  }

  expect(nextStep(observation)).toBe(step);
});
