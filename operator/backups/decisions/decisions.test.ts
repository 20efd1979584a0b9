import { expect, test } from 'vitest';
import { observationOf, serviceWith } from '../../testing/observations.ts';
import { intentOf } from '../manifests.ts';
import { toJobState } from '../observe.ts';
import { backupSpecSchema } from '../schema.ts';
import { planBackup } from './backup.ts';
import { planRestore } from './restore.ts';
import { planSchedule } from './schedule.ts';

const target = { volume: { claimName: 'backups' }, folder: 'shop' };
const members = [0, 1, 2].map((at) => ({ name: `bank-${at}`, state: at < 2 ? 'ready' : 'down' }));
const service = serviceWith({}, { leader: 'bank-0', members });
const stored = { phase: 'Completed', path: 'shop/monday.backup' };

function backupWith(status = {}, spec = {}, name = 'monday') {
  return {
    metadata: {
      name,
      namespace: 'shop',
      uid: '0123456789',
      creationTimestamp: new Date(0).toISOString(),
    },
    spec: backupSpecSchema.parse({ serviceName: 'bank', target, ...spec }),
    status,
  };
}

const run = (outcome, intent) =>
  outcome && { name: 'job', outcome, intent, message: 'why', receipt: {} };
const brief = ({ status, action }) =>
  [status.phase, action?.task?.action ?? action?.kind].filter(Boolean).join(', ');

test.each([
  [{}, undefined, 'Pending, take'],
  [{}, 'running', 'Running'],
  [{}, 'succeeded', 'Completed'],
  [{}, 'failed', 'Failed'],
  [stored, 'succeeded', 'Completed, clear'],
  [stored, undefined, 'Completed'],
  [{ phase: 'Failed' }, 'failed', 'Failed'],
  [{ phase: 'Failed' }, undefined, 'Failed'],
])('a Backup at %j whose Job is %s comes to: %s', (status, taking, expected) => {
  const plan = planBackup({ backup: backupWith(status), nowMs: 0, service, taking: run(taking) });

  expect(brief(plan)).toBe(expected);
});

test('a backup comes from a follower if one is ready, into a file of its own', () => {
  expect(planBackup({ backup: backupWith(), nowMs: 0, service }).action.task).toMatchObject({
    path: 'shop/monday-01234567.backup',
    endpoints: ['bank-1.bank-quorate.shop.svc:7700', 'bank-0.bank-quorate.shop.svc:7700'],
  });
});

test.each([
  [undefined, 0, 'Pending', 'no ReplicatedService named bank'],
  [serviceWith({}, { leader: '', members }), 0, 'Pending', 'no leader'],
  [serviceWith({}, { leader: '', members }), 3_600_001, 'Failed', 'no leader'],
])('with no service to ask, case %#', (absent, nowMs, phase, words) => {
  expect(planBackup({ backup: backupWith(), nowMs, service: absent })).toEqual({
    status: expect.objectContaining({ phase, message: expect.stringContaining(words) }),
  });
});

test.each([
  [{ phase: 'Pending' }, undefined, undefined, 'Pending, delete'],
  [{ ...stored, phase: 'Running' }, 'running', undefined, 'Discarding'],
  [stored, undefined, undefined, 'Discarding, discard'],
  [stored, undefined, 'running', 'Discarding'],
  [stored, undefined, 'succeeded', 'Completed, delete'],
  [stored, undefined, 'failed', 'Discarding'],
  [{ ...stored, phase: 'Failed' }, 'failed', 'failed', 'Failed, delete'],
])(
  'discarding %j, with the Jobs %s and %s, comes to: %s',
  (status, taking, discarding, expected) => {
    const backup = backupWith(status, { discard: true });

    expect(
      brief(planBackup({ backup, nowMs: 0, taking: run(taking), discarding: run(discarding) })),
    ).toBe(expected);
  },
);

test("a Job's outcome includes the termination message of its last pod", () => {
  const job = (type) => ({ status: { conditions: [{ type, status: 'True', message: 'limit' }] } });
  const pod = (exitCode, message, finishedAt) => ({
    status: { containerStatuses: [{ state: { terminated: { exitCode, message, finishedAt } } }] },
  });

  expect(toJobState(job('Failed'), [pod(3, 'last', '2'), pod(1, 'first', '1')])).toMatchObject({
    outcome: 'failed',
    message: 'last',
  });
  expect(
    toJobState(job('Complete'), [pod(1, 'first', '1'), pod(0, '{"sizeBytes":7}', '2')]),
  ).toMatchObject({ outcome: 'succeeded', receipt: { sizeBytes: 7 } });
  expect(toJobState(job('Complete'), []).outcome).toBe('succeeded');
});

function scheduleAt(time, { former, phases = [], hasLeader = true, ...changes } = {}) {
  const scheduled = serviceWith(
    { backups: { schedule: '0 3 * * *', keep: 2, target, ...changes } },
    { backups: former },
  );

  return planSchedule({
    service: scheduled,
    schedule: scheduled.spec.backups,
    nowMs: Date.parse(time),
    hasLeader,
    backups: phases.map((phase, index) => backupWith({ phase }, {}, `bank-${index}`)),
  });
}

const due = { schedule: '0 3 * * * in UTC', nextTime: '2030-01-02T03:00:00Z' };

test.each([
  ['2030-01-01T12:00Z', {}, undefined, due.nextTime],
  ['2030-01-02T02:59Z', { former: due }, undefined, due.nextTime],
  ['2030-01-02T03:00Z', { former: due }, 'bank-20300102-030000', '2030-01-03T03:00:00Z'],
  ['2030-01-09T12:00Z', { former: due }, 'bank-20300102-030000', '2030-01-10T03:00:00Z'],
  ['2030-01-02T04:00Z', { former: due, hasLeader: false }, undefined, due.nextTime],
  ['2030-01-02T04:00Z', { former: due, phases: ['Running'] }, undefined, due.nextTime],
  [
    '2030-01-02T04:00Z',
    { former: due, timeZone: 'Europe/Warsaw' },
    undefined,
    '2030-01-03T02:00:00Z',
  ],
])(
  'a schedule at %s with %j makes %s, and is next due at %s',
  (time, changes, create, nextTime) => {
    expect(scheduleAt(time, changes)).toMatchObject({ create, status: { nextTime } });
  },
);

test.each([
  ['Completed Completed Completed Running', true, ['bank-0'], 'Completed'],
  ['Completed Completed Failed Failed Failed Failed', true, ['bank-2'], 'BackupFailed'],
  ['Completed Completed Completed', false, [], 'Completed'],
  ['Running', true, [], 'NoneYet'],
])('of %s, where a leader is %s, retention discards %j', (phases, hasLeader, names, reason) => {
  const { discard, condition } = scheduleAt('2030-01-01', { phases: phases.split(' '), hasLeader });

  expect([discard.map(({ metadata }) => metadata.name), condition[2].reason]).toEqual([
    names,
    reason,
  ]);
});

test.each([{ schedule: '61 * * * *' }, { schedule: '0 0 31 2 *' }, { timeZone: 'Mars/Base' }])(
  'the schedule %j is reported',
  (changes) => {
    expect(scheduleAt('2030-01-01', changes)).toMatchObject({
      create: undefined,
      condition: ['BackedUp', false, { reason: 'InvalidSchedule' }],
    });
  },
);

function restoreWith({ state = 'awaiting-restore', phase, job, groupId = '', ...changes }) {
  const observation = observationOf('leader', {}, { restore: phase && { phase } });
  const source = { backupName: 'monday' };
  const task = {
    action: 'restore',
    store: { volume: target.volume },
    path: stored.path,
    endpoints: ['bank-0.bank-quorate.shop.svc:7700'],
  };

  observation.replicas[0].status.state = state;

  return planRestore({
    ...observation,
    source,
    backup: backupWith(stored),
    groupId,
    run: run(job, intentOf(task)),
    ...changes,
  });
}

test.each([
  [{}, 'Running, restore'],
  [{ state: 'forming' }, 'Pending'],
  [{ state: 'no-quorum' }, 'Pending'],
  [{ backup: undefined }, 'Pending'],
  [{ backup: backupWith({ ...stored, phase: 'Discarding' }) }, 'Pending'],
  [{ job: 'running' }, 'Running'],
  [{ job: 'succeeded' }, 'Running'],
  [{ job: 'failed' }, 'Failed'],
  [{ job: 'failed', backup: backupWith({ ...stored, path: 'other' }) }, 'Pending, clear'],
  [{ groupId: 'group', job: 'succeeded', phase: 'Running' }, 'Completed'],
  [{ groupId: 'group', job: 'succeeded', phase: 'Completed' }, 'Completed, clear'],
  [{ groupId: 'group', phase: 'Completed', backup: undefined }, 'Completed'],
  [{ groupId: 'group' }, 'Skipped'],
])('a restore, case %#, comes to: %j', (changes, expected) => {
  expect(brief(restoreWith(changes))).toBe(expected);
});
