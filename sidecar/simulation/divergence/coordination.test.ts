import { expect, test } from 'vitest';
import { KiB } from '../../base/limits.ts';
import { put } from './deals.ts';
import { reasonOf, Saga } from './testing/saga.ts';

const grant = (lease, ttlMs) => ({ kind: 'grant', lease, ttlMs });
const expire = (key, lease, ttlMs = 0) => ({ kind: 'expire', key, lease, ttlMs });
const enqueue = (text, options) => ({
  kind: 'enqueue',
  queue: 'jobs',
  data: Buffer.from(text),
  delayMs: 0,
  maxAttempts: 0,
  ...options,
});

function lock(saga, machine, name, lease) {
  const request = { name, lease, contender: '', value: Buffer.alloc(0), maxWaitMs: 0, joined: '' };

  return saga.require(machine, (services, reply) =>
    services.locks.lock({ ...request, onlyIfFree: false }, reply),
  ).fence;
}

function claim(saga, machine, maxWaitMs = 0) {
  return saga.answerTo(machine, (services, reply) =>
    services.queues.claim({ name: 'jobs', lease: 'worker', contender: '' }, maxWaitMs, reply),
  );
}

function queueAt(saga, machine) {
  return saga.require(machine, (services, reply) => services.queues.inspect('jobs', '', 9, reply));
}

function linked(settings = {}, options = {}) {
  const saga = new Saga({ sites: 2, members: 1, ...options });

  saga.link(settings);
  saga.rest();

  return [saga, ...saga.sites.map(({ machines }) => machines[0])];
}

test('no change of leader cuts a lease short, and it still ends', () => {
  const saga = new Saga();
  const sentAtMs = saga.scheduler.nowMs;
  const holdsKey = (machine) => machine.running && saga.keys(machine).key !== undefined;

  saga.commit(saga.machines[0], {
    mutations: [put('key', 1)],
    actions: [grant('lease', 5000), expire('key', 'lease')],
  });

  for (const next of [...saga.machines, ...saga.machines]) {
    saga.runFor(700);
    saga.require(next, (services, reply) =>
      services.administration.transferLeadership(next.name, reply),
    );
  }

  saga.pollUntil('it expires', () => !saga.machines.every(holdsKey));
  expect(saga.scheduler.nowMs - sentAtMs).toBeGreaterThan(5000);
});

test('a write ends the expiry of its key, and a flood of keys expires within a tick or two', () => {
  const saga = new Saga({ members: 1, tuning: { checkpointBytes: 4096 * KiB } });
  const [machine] = saga.machines;
  const long = 'k'.repeat(1024);

  saga.commit(machine, { mutations: [put(long, 1)], actions: [expire(long, '', 500)] });
  saga.commit(machine, [put(long, 2)]);

  for (let batch = 0; batch < 10; batch += 1) {
    const keys = Array.from({ length: 1000 }, (_, index) => `${batch}/${index}`);

    saga.commit(machine, {
      mutations: keys.map((key) => put(key, '')),
      actions: keys.map((key) => expire(key, '', 500)),
    });
  }

  saga.runFor(3500);
  expect(saga.keys(machine)).toEqual({ [long]: '2' });
});

test('a lease holds only so much, and a transaction that fails changes nothing', () => {
  const saga = new Saga({ members: 1 });
  const [machine] = saga.machines;
  const keys = Array.from({ length: 1000 }, (_, index) => String(index).padEnd(1024, '.'));

  saga.commit(machine, { actions: [grant('lease', 60_000)] });

  for (const half of [keys.slice(0, 500), keys.slice(500)]) {
    saga.commit(machine, {
      mutations: half.map((key) => put(key, '')),
      actions: half.map((key) => expire(key, 'lease')),
    });
  }

  const oneMore = { mutations: [put('k', '')], actions: [enqueue('t'), expire('k', 'lease')] };

  expect(reasonOf(saga.send(machine, oneMore))).toBe('LIMIT_EXCEEDED');
  saga.commit(machine, { actions: [{ kind: 'revoke', lease: 'lease' }] });
  expect([saga.keys(machine), queueAt(saga, machine).ready]).toEqual([{}, 0]);
});

test('each failure of a task doubles its wait, until it is dead', () => {
  const saga = new Saga({ members: 1 });
  const [machine] = saga.machines;
  const claimedAtMs = [];

  saga.commit(machine, {
    actions: [grant('worker', 60_000), enqueue('task', { maxAttempts: 3, backoffMs: 4000 })],
  });

  for (let attempt = 1; attempt <= 3; attempt += 1) {
    const { fence } = claim(saga, machine, 20_000);

    claimedAtMs.push(saga.scheduler.nowMs);
    saga.commit(machine, { actions: [{ kind: 'fail', fence, error: `error ${attempt}` }] });
  }

  expect(claimedAtMs[1] - claimedAtMs[0]).toBeGreaterThan(4000);
  expect(claimedAtMs[2] - claimedAtMs[1]).toBeGreaterThan(8000);
  expect(queueAt(saga, machine).deadTasks).toMatchObject([{ attempts: 3, error: 'error 3' }]);
});

test('a switchover carries leases, locks, expiries and tasks to the other site', () => {
  const [saga, east, west] = linked();

  saga.commit(east, {
    mutations: [put('session', 1)],
    actions: [grant('worker', 60_000), expire('session', '', 3000), enqueue('task')],
  });

  const fence = lock(saga, east, 'door', 'worker');

  expect(reasonOf(claim(saga, west))).toBe('WRONG_SITE');
  saga.promote(west, false);
  saga.commit(west, { actions: [{ kind: 'fence', fence }] });

  expect(String(claim(saga, west).task.data)).toBe('task');
  expect(lock(saga, west, 'gate', 'worker')).toBeGreaterThan(fence);
  saga.pollUntil('it expires at both', () => saga.keys(east).session === undefined);
});

test('after a forced promotion no task is lost or finished twice, and fences still rise', () => {
  const [saga, east, west] = linked();
  const finish = (machine) =>
    saga.commit(machine, {
      mutations: [put(`done at ${machine.name}`, '')],
      actions: [{ kind: 'finish', fence: claim(saga, machine).fence }],
    });

  saga.commit(east, { actions: [grant('worker', 60_000), enqueue('shipped')] });
  saga.rest();
  saga.wires.isolate(saga.sites[0]);
  saga.commit(east, { actions: [enqueue('unshipped')] });
  finish(east);

  const lost = lock(saga, east, 'door', 'worker');

  saga.promote(west, true);
  expect(lock(saga, west, 'door', 'worker')).toBeGreaterThan(lost);
  finish(west);
  saga.heal();

  expect(Object.keys(saga.keys(east))).toEqual([`done at ${west.name}`]);
  expect(saga.conflicts(west)).toMatchObject([{ cause: 'inexact' }]);
  expect(String(claim(saga, west).task.data)).toBe('unshipped');
});

test('an active site and a tentative commit may enqueue, and do no other action', () => {
  const [saga, east, west] = linked({ mode: 'active' });
  const leasing = { actions: [grant('lease', 1000)] };

  saga.configure(east, {});
  saga.commit(west, { actions: [enqueue('active')] });
  saga.propose(east, { actions: [enqueue('tentative')] });
  saga.rest();

  expect([east, west].map((machine) => queueAt(saga, machine).ready)).toEqual([2, 2]);
  expect(reasonOf(saga.send(west, leasing))).toBe('WRONG_SITE');
  expect(reasonOf(saga.propose(east, leasing))).toBe('INVALID_REQUEST');
});

test('a task that only an ended epoch had is listed, and can be enqueued after all', () => {
  const saga = new Saga();
  const [old, , survivor] = saga.machines;

  saga.cutOff(survivor);
  saga.recover(survivor);
  saga.commit(old, { actions: [enqueue('task')] });
  saga.heal();

  const [{ id, tasks }, ...others] = saga.conflicts(survivor);

  expect([tasks, others]).toMatchObject([[{ queue: 'jobs', data: Buffer.from('task') }], []]);
  saga.require(survivor, (services, reply) => services.merging.resolveConflict(id, true, reply));
  expect(queueAt(saga, survivor).ready).toBe(1);
});

test('a task that an old primary no longer has in its journal is listed', () => {
  const [saga, east, west] = linked({}, { retention: { journalBytes: 2 * KiB } });

  saga.wires.isolate(saga.sites[0]);
  saga.commit(east, { actions: [enqueue('task')] });

  for (let index = 0; index < 40; index += 1) {
    saga.commit(east, [put('filler', index)]);
  }

  saga.promote(west, true);
  saga.heal();

  expect(saga.conflicts(west).flatMap(({ tasks }) => tasks)).toHaveLength(1);
});
