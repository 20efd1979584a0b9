import { expect, test } from 'vitest';
import { conditionOf } from '../../reconciliation/conditions.ts';
import { observationOf } from '../../testing/observations.ts';
import { serviceEvents } from './events.ts';
import { decideStatus } from './status.ts';

/** The statuses that result from reconciling each of these observations, ten seconds apart. */
function history(looks, adjust = () => {}) {
  const statuses = [];

  for (const [index, pods] of looks.entries()) {
    const observation = { ...observationOf(pods, {}, statuses.at(-1)), nowMs: index * 10_000 };

    adjust(observation.replicas);
    statuses.push(decideStatus(observation, { groupId: 'group' }));
  }

  return statuses;
}

const lasting = (pods, adjust) => conditionOf(history([pods, pods], adjust)[1], 'Partitioned');

test.each([
  ['leader voter voter-cut', 'bank-0, bank-1 can commit; bank-2 cannot commit'],
  [
    'voter-cut voter-cut voter leader voter',
    'bank-0, bank-1 cannot commit; bank-2, bank-3, bank-4 can commit',
  ],
  ['voter voter-cut voter-down', 'bank-0 cannot commit; bank-1 cannot commit'],
  ['leader-silent voter voter-cut', 'bank-0, bank-1 can commit; bank-2 cannot commit'],
  [
    'leader voter voter-cut-silent',
    'bank-0, bank-1 can commit; bank-2 cannot be reached from here',
  ],
])('%s is a partition: %s', (pods, message) => {
  expect(lasting(pods)).toMatchObject({ status: 'True', message });
});

test.each([
  ['leader voter voter', 'False'],
  ['leader voter voter-down', 'False'],
  ['leader voter voter-silent', 'False'],
  ['leader voter voter-cut-stopping', 'False'],
  ['voter voter-gone voter-gone', 'False'],
  ['voter blank blank', 'False'],
  ['', 'False'],
  ['leader-silent voter-silent voter-cut', 'Unknown'],
])('for %s, Partitioned is %s', (pods, status) => {
  expect(lasting(pods).status).toBe(status);
});

test('a member that has just started is given time to find the others', () => {
  const restart = (replicas) => Object.assign(replicas[2].status, { workload: { uptimeMs: 900 } });

  expect(lasting('leader voter voter-cut', restart).status).toBe('Unknown');
});

test('a member that is heard but hears nobody is in a partition of its own', () => {
  const deafen = (replicas) => {
    for (const { status } of replicas.slice(0, 2)) {
      status.members[2].reachable = true;
    }
  };

  expect(lasting('leader voter voter-cut', deafen).status).toBe('True');
});

test('a side that a recovery has left behind is not said to commit', () => {
  const recover = (replicas) => Object.assign(replicas[2].status, { epoch: 2, epochId: 'second' });

  expect(lasting('leader voter leader-cut', recover).message).toBe(
    'bank-0, bank-1 will be fenced, being of epoch 1; bank-2 can commit',
  );
});

test('sides of separate recoveries are not said to heal by themselves', () => {
  const separate = (replicas) => {
    Object.assign(replicas[2].status, { epoch: 2, epochId: 'second' });
    replicas[0].status.separateMembers = [{ name: 'bank-2', epochId: 'second' }];
  };

  expect(lasting('leader voter leader-cut', separate).message).toContain(
    'bank-0, bank-1 will stay apart, after a separate recovery or restore, until `kubectl quorate rejoin`',
  );
});

test.each([
  [1, []],
  [3, ['Warning Split', 'Normal Merged']],
])('a split that is seen %i times makes the Events %j', (count, expected) => {
  const whole = 'leader voter voter';
  const statuses = history([whole, ...Array(count).fill('leader voter voter-cut'), whole]);
  const events = statuses
    .slice(1)
    .flatMap((status, index) => serviceEvents(statuses[index], status))
    .map(({ type, reason }) => `${type} ${reason}`);

  expect(events.filter((event) => /Split|Merged/.test(event))).toEqual(expected);
  expect(statuses.some(({ state }) => state === 'Partitioned')).toBe(expected.length > 0);
});
