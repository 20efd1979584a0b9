import { describe, expect, test } from 'vitest';
import { KiB } from '../../base/limits.ts';
import { backupAt } from './member-data.ts';
import { claim, enqueue, expire, grant, linked, lock, queueAt } from './testing/coordination.ts';
import { FederationScenario, reasonOf } from './testing/federation-scenario.ts';
import { put } from './transactions.ts';

const dayMs = 86_400_000;
const renew = (lease) => ({ actions: [{ kind: 'renew', lease }] });

function restore(scenario, machine, backup = backupAt(scenario, machine)) {
  scenario.awaitEpoch(machine, scenario.restore(machine, backup).epoch);
}

function grantOnceAllowed(scenario, machine, lease) {
  scenario.pollUntil(
    'a lease is granted',
    () => reasonOf(scenario.send(machine, { actions: [grant(lease, dayMs)] })) === 'success',
  );
}

/** Each returns the member to set up on, and a function that starts a new era and returns its member. */
const disasters = {
  'a restore'() {
    const scenario = new FederationScenario({ members: 1 });
    const [machine] = scenario.machines;

    return [scenario, machine, () => restore(scenario, machine) ?? machine];
  },
  'a forced recovery'() {
    const scenario = new FederationScenario();
    const [old, , survivor] = scenario.machines;

    const recover = () => {
      scenario.cutOff(survivor);
      scenario.recover(survivor);

      return survivor;
    };

    return [scenario, old, recover];
  },
  'a forced promotion'() {
    const [scenario, east, west] = linked();

    const promote = () => {
      scenario.siteNetwork.isolate(scenario.sites[0]);
      scenario.promote(west, true);

      return west;
    };

    return [scenario, east, promote];
  },
};

describe.each(Object.entries(disasters))('after %s', (_, setUp) => {
  test('old leases end, and nothing is handed out until their holders can know', () => {
    const [scenario, old, strike] = setUp();

    scenario.commit(old, {
      mutations: [put('presence', 1), put('session', 1)],
      actions: [
        grant('worker', dayMs),
        grant('waiter', dayMs),
        expire('presence', 'worker'),
        expire('session', '', dayMs),
        enqueue('task', { maxAttempts: 1 }),
      ],
    });

    const fences = [lock(scenario, old, 'door', 'worker'), claim(scenario, old).fence];

    lock(scenario, old, 'door', 'waiter');
    scenario.settle();

    const machine = strike();
    const beganMs = scenario.scheduler.nowMs;

    expect(reasonOf(scenario.send(machine, renew('worker')))).toBe('NO_SUCH_LEASE');

    for (const fence of fences) {
      for (const kind of ['fence', 'finish']) {
        expect(reasonOf(scenario.send(machine, { actions: [{ kind, fence }] }))).toBe('FENCED');
      }
    }

    grantOnceAllowed(scenario, machine, 'new');
    expect(scenario.keys(machine)).toEqual({ presence: '1', session: '1' });
    expect(queueAt(scenario, machine)).toMatchObject({ ready: 1, claimed: 0, dead: 0 });
    expect(claim(scenario, machine, 0, 'new').task).toBeUndefined();

    const fence = lock(scenario, machine, 'door', 'new', 15_000);

    expect(scenario.scheduler.nowMs - beganMs).toBeGreaterThan(4000);
    expect(fence).toBeGreaterThan(Math.max(...fences) + 1);
    expect(claim(scenario, machine, 0, 'new')).toMatchObject({ task: { attempts: 1, error: '' } });
  });
});

test.each([
  ['at once', 0, [4000, 7000]],
  ['late', 5000, [6500, 10_500]],
  ['never', 60_000, [10_000, 13_000]],
])('after a restore, the apps of a member that returns %s get time', (_, awayMs, [least, most]) => {
  const scenario = new FederationScenario();
  const [machine, slow] = scenario.machines;
  const backup = backupAt(scenario, machine);

  slow.kill();
  restore(scenario, machine, backup);
  scenario.scheduler.after(awayMs, () => slow.start());

  const beganMs = scenario.scheduler.nowMs;

  grantOnceAllowed(scenario, machine, 'new');

  expect(lock(scenario, machine, 'door', 'new', 20_000)).toBeGreaterThan(0);
  expect(scenario.scheduler.nowMs - beganMs).toSatisfy((ms) => ms > least && ms < most);
});

test('more leases than one tick can end are all void meanwhile, across a restart', () => {
  const scenario = new FederationScenario({ members: 1, tuning: { checkpointBytes: 4096 * KiB } });
  const [machine] = scenario.machines;
  const ids = Array.from({ length: 5000 }, (_, index) => `lease ${1000 + index}`);

  for (let start = 0; start < ids.length; start += 500) {
    const batch = ids.slice(start, start + 500);

    scenario.commit(machine, {
      mutations: batch.map((id) => put(id, '')),
      actions: batch.flatMap((id) => [grant(id, 20_000), expire(id, id)]),
    });
  }

  restore(scenario, machine);
  expect(reasonOf(scenario.send(machine, renew(ids.at(-1))))).toBe('NO_SUCH_LEASE');
  machine.kill();
  machine.start();
  scenario.awaitEpoch(machine, 2);
  grantOnceAllowed(scenario, machine, 'z');
  scenario.runFor(8000);
  expect(Object.keys(scenario.keys(machine))).toHaveLength(ids.length);
  scenario.runFor(20_000);

  expect(scenario.keys(machine)).toEqual({});
  expect(reasonOf(scenario.send(machine, renew('z')))).toBe('success');
});

test('the recovery of a standby site ends no lease, then or at a later switchover', () => {
  const scenario = new FederationScenario({ sites: 2 });
  const [east, west] = scenario.sites.map(({ machines }) => machines[0]);

  scenario.link({});
  scenario.commit(east, { actions: [grant('worker', dayMs)] });
  scenario.settle();
  scenario.cutOff(west);
  scenario.recover(west);
  scenario.heal();
  scenario.promote(west, false);
  scenario.runFor(3000);

  expect(reasonOf(scenario.send(west, renew('worker')))).toBe('success');
});

test('a switchover waits for the grace period', () => {
  const [scenario, east, west] = linked();

  scenario.promote(west, true);

  const beganMs = scenario.scheduler.nowMs;

  scenario.pollUntil('it follows', () => east.status.site.state === 'following');
  expect(scenario.promote(east, false)).toBe(3);

  expect(scenario.scheduler.nowMs - beganMs).toBeGreaterThan(4000);
});

test('at feature level 0 a restore keeps its leases, as members of the first release do', () => {
  const scenario = new FederationScenario({ members: 1, builds: { east: 'held' } });
  const [machine] = scenario.machines;

  scenario.commit(machine, { actions: [grant('worker', dayMs)] });
  restore(scenario, machine);
  scenario.runFor(3000);

  expect(reasonOf(scenario.send(machine, renew('worker')))).toBe('success');
});

test('fences rise across restores of one backup, even if the clock has been set back', () => {
  const scenario = new FederationScenario({ members: 1 });
  const [machine] = scenario.machines;
  const backup = backupAt(scenario, machine);
  const fences = [];

  for (const timeOfDay of [2e12, 1e12, 0]) {
    restore(scenario, machine, backup);
    restore(scenario, machine, backup);
    machine.parts.group.identity.context.clock.timeOfDay = () => timeOfDay;
    grantOnceAllowed(scenario, machine, 'worker');
    fences.push(lock(scenario, machine, 'door', 'worker', 10_000));
  }

  expect(fences).toEqual([2e15, 2e15 + 2 ** 20, 2e15 + 2 ** 21]);
});

test.each([
  ['slow', 22_000],
  ['owner=quick/1', 5000],
])('the grace period allows for how often the lease %s is renewed', (lease, graceMs) => {
  const scenario = new FederationScenario({ members: 1 });
  const [machine] = scenario.machines;

  scenario.commit(machine, { actions: [grant(lease, 60_000)] });
  restore(scenario, machine);
  grantOnceAllowed(scenario, machine, 'new');

  const beganMs = scenario.scheduler.nowMs;

  lock(scenario, machine, 'door', 'new', 30_000);
  expect((scenario.scheduler.nowMs - beganMs) / graceMs).toBeCloseTo(1, 0);
});
