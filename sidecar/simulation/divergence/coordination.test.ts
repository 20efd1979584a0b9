import { expect, test } from 'vitest';
import { KiB } from '../../base/limits.ts';
import { claim, enqueue, expire, grant, linked, lock, queueAt } from './testing/coordination.ts';
import { FederationScenario, reasonOf } from './testing/federation-scenario.ts';
import { put } from './transactions.ts';

test('leader changes never expire a lease early, and it still expires', () => {
  const scenario = new FederationScenario();
  const sentAtMs = scenario.scheduler.nowMs;
  const holdsKey = (machine) => machine.running && scenario.keys(machine).key !== undefined;

  scenario.commit(scenario.machines[0], {
    mutations: [put('key', 1)],
    actions: [grant('lease', 5000), expire('key', 'lease')],
  });

  for (const next of [...scenario.machines, ...scenario.machines]) {
    scenario.runFor(700);
    scenario.require(next, (services, reply) =>
      services.administration.transferLeadership(next.name, reply),
    );
  }

  scenario.pollUntil('it expires', () => !scenario.machines.every(holdsKey));
  expect(scenario.scheduler.nowMs - sentAtMs).toBeGreaterThan(5000);
});

test('a write cancels the expiry of its key, and 10,000 keys expire within a tick or two', () => {
  const scenario = new FederationScenario({ members: 1, tuning: { checkpointBytes: 4096 * KiB } });
  const [machine] = scenario.machines;
  const long = 'k'.repeat(1024);

  scenario.commit(machine, { mutations: [put(long, 1)], actions: [expire(long, '', 500)] });
  scenario.commit(machine, [put(long, 2)]);

  for (let batch = 0; batch < 10; batch += 1) {
    const keys = Array.from({ length: 1000 }, (_, index) => `${batch}/${index}`);

    scenario.commit(machine, {
      mutations: keys.map((key) => put(key, '')),
      actions: keys.map((key) => expire(key, '', 500)),
    });
  }

  scenario.runFor(3500);
  expect(scenario.keys(machine)).toEqual({ [long]: '2' });
});

test('the keys of a lease are limited, and a transaction over the limit changes nothing', () => {
  const scenario = new FederationScenario({ members: 1 });
  const [machine] = scenario.machines;
  const keys = Array.from({ length: 1000 }, (_, index) => String(index).padEnd(1024, '.'));

  scenario.commit(machine, { actions: [grant('lease', 60_000)] });

  for (const half of [keys.slice(0, 500), keys.slice(500)]) {
    scenario.commit(machine, {
      mutations: half.map((key) => put(key, '')),
      actions: half.map((key) => expire(key, 'lease')),
    });
  }

  const oneMore = { mutations: [put('k', '')], actions: [enqueue('t'), expire('k', 'lease')] };

  expect(reasonOf(scenario.send(machine, oneMore))).toBe('LIMIT_EXCEEDED');
  scenario.commit(machine, { actions: [{ kind: 'revoke', lease: 'lease' }] });
  expect([scenario.keys(machine), queueAt(scenario, machine).ready]).toEqual([{}, 0]);
});

test('each failure of a task doubles its back-off, until it is dead', () => {
  const scenario = new FederationScenario({ members: 1 });
  const [machine] = scenario.machines;
  const claimedAtMs = [];

  scenario.commit(machine, {
    actions: [grant('worker', 60_000), enqueue('task', { maxAttempts: 3, backoffMs: 4000 })],
  });

  for (let attempt = 1; attempt <= 3; attempt += 1) {
    const { fence } = claim(scenario, machine, 20_000);

    claimedAtMs.push(scenario.scheduler.nowMs);
    scenario.commit(machine, { actions: [{ kind: 'fail', fence, error: `error ${attempt}` }] });
  }

  expect(claimedAtMs[1] - claimedAtMs[0]).toBeGreaterThan(4000);
  expect(claimedAtMs[2] - claimedAtMs[1]).toBeGreaterThan(8000);
  expect(queueAt(scenario, machine).deadTasks).toMatchObject([{ attempts: 3, error: 'error 3' }]);
});

test('a switchover carries leases, locks, expiries and tasks to the other site', () => {
  const [scenario, east, west] = linked();

  scenario.commit(east, {
    mutations: [put('session', 1)],
    actions: [grant('worker', 60_000), expire('session', '', 3000), enqueue('task')],
  });

  const fence = lock(scenario, east, 'door', 'worker');

  expect(reasonOf(claim(scenario, west))).toBe('WRONG_SITE');
  scenario.promote(west, false);
  scenario.commit(west, { actions: [{ kind: 'fence', fence }] });

  expect(String(claim(scenario, west).task.data)).toBe('task');
  expect(lock(scenario, west, 'gate', 'worker')).toBeGreaterThan(fence);
  scenario.pollUntil('it expires at both', () => scenario.keys(east).session === undefined);
});

test('after a forced promotion no task is lost or finished twice, and fences still rise', () => {
  const [scenario, east, west] = linked();
  const finish = (machine) =>
    scenario.commit(machine, {
      mutations: [put(`done at ${machine.name}`, '')],
      actions: [{ kind: 'finish', fence: claim(scenario, machine).fence }],
    });

  scenario.commit(east, { actions: [grant('worker', 60_000), enqueue('shipped')] });
  scenario.settle();
  scenario.siteNetwork.isolate(scenario.sites[0]);
  scenario.commit(east, { actions: [enqueue('unshipped')] });
  finish(east);

  const lost = lock(scenario, east, 'door', 'worker');

  scenario.promote(west, true);
  scenario.runFor(1500);
  scenario.commit(west, { actions: [grant('worker', 60_000)] });
  expect(lock(scenario, west, 'door', 'worker', 30_000)).toBeGreaterThan(lost);
  finish(west);
  scenario.heal();

  expect(Object.keys(scenario.keys(east))).toEqual([`done at ${west.name}`]);
  expect(scenario.conflicts(west)).toMatchObject([{ cause: 'inexact' }]);
  expect(String(claim(scenario, west).task.data)).toBe('unshipped');
});

test('an active site and a tentative commit may enqueue, and do no other action', () => {
  const [scenario, east, west] = linked({ mode: 'active' });
  const leasing = { actions: [grant('lease', 1000)] };

  scenario.configure(east, {});
  scenario.commit(west, { actions: [enqueue('active')] });
  scenario.propose(east, { actions: [enqueue('tentative')] });
  scenario.settle();

  expect([east, west].map((machine) => queueAt(scenario, machine).ready)).toEqual([2, 2]);
  expect(reasonOf(scenario.send(west, leasing))).toBe('WRONG_SITE');
  expect(reasonOf(scenario.propose(east, leasing))).toBe('INVALID_REQUEST');
});

test('a task enqueued only in an old epoch is listed as a conflict, and can be applied', () => {
  const scenario = new FederationScenario();
  const [old, , survivor] = scenario.machines;

  scenario.cutOff(survivor);
  scenario.recover(survivor);
  scenario.commit(old, { actions: [enqueue('task')] });
  scenario.heal();

  const [{ id, tasks }, ...others] = scenario.conflicts(survivor);

  expect([tasks, others]).toMatchObject([[{ queue: 'jobs', data: Buffer.from('task') }], []]);
  scenario.require(survivor, (services, reply) =>
    services.merging.resolveConflict(id, true, reply),
  );
  expect(queueAt(scenario, survivor).ready).toBe(1);
});

test('a task that an old primary no longer has in its journal is listed as a conflict', () => {
  const [scenario, east, west] = linked({}, { retention: { journalBytes: 2 * KiB } });

  scenario.siteNetwork.isolate(scenario.sites[0]);
  scenario.commit(east, { actions: [enqueue('task')] });

  for (let index = 0; index < 40; index += 1) {
    scenario.commit(east, [put('filler', index)]);
  }

  scenario.promote(west, true);
  scenario.heal();

  expect(scenario.conflicts(west).flatMap(({ tasks }) => tasks)).toHaveLength(1);
});
