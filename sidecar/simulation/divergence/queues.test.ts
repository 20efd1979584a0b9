import { expect, test } from 'vitest';
import { claim, enqueue, grant, linked, queueAt } from './testing/coordination.ts';
import { FederationScenario, reasonOf } from './testing/federation-scenario.ts';

function setUp(tasks, options, build = 'new') {
  const scenario = new FederationScenario({ members: 1, builds: { east: build } });
  const [machine] = scenario.machines;
  const act = (...actions) => scenario.send(machine, { actions });
  const granted = new Set();
  let slots = 0;

  /** Claims in a new slot, under a lease that is granted on first use. */
  const take = (lease, maxWaitMs = 0) => {
    if (!granted.has(lease)) {
      granted.add(lease);
      act(grant(lease, 60_000));
    }

    slots += 1;

    const { task, fence } = claim(scenario, machine, maxWaitMs, lease, String(slots));

    return task && { name: String(task.data), attempts: task.attempts, fence };
  };

  act(...tasks.map((name) => enqueue(name, { backoffMs: 0, ...options })));

  return {
    scenario,
    act,
    take,
    crash: (...leases) => leases.map((lease) => act({ kind: 'revoke', lease })),
    dead: () => queueAt(scenario, machine).deadTasks.map(({ data }) => String(data)),
  };
}

test('tasks that are handed back keep their order and their attempts', () => {
  const { act, take } = setUp(['a', 'b', 'c', 'd'], { maxAttempts: 1 });
  const [a, b] = [take('old'), take('old'), take('old')];

  act({ kind: 'hand-back', lease: 'old', keep: [b.fence] });

  expect(reasonOf(act({ kind: 'finish', fence: a.fence }))).toBe('FENCED');
  expect(reasonOf(act({ kind: 'finish', fence: b.fence }))).toBe('success');
  expect([take('new'), take('new'), take('new')]).toMatchObject(
    ['a', 'c', 'd'].map((name) => ({ name, attempts: 1 })),
  );
});

test('tasks that were lost together are retried apart, and only the one that crashes again dies', () => {
  const { act, take, crash, dead } = setUp(['a', 'b', 'poison'], { maxAttempts: 1 });

  for (const _ of 'abc') {
    take('first');
  }

  crash('first');
  act(enqueue('fresh'));

  const [a, fresh, none] = [take('second'), take('second'), take('second')];

  expect([a.name, fresh.name, none]).toEqual(['a', 'fresh', undefined]);
  act({ kind: 'finish', fence: a.fence }, { kind: 'finish', fence: fresh.fence });

  for (let lease = 0; lease < 2; lease += 1) {
    const { name, fence } = take(`later ${lease}`);

    expect(take(`later ${lease}`)).toBeUndefined();
    act(
      name === 'poison' ? { kind: 'revoke', lease: `later ${lease}` } : { kind: 'finish', fence },
    );
  }

  expect(dead()).toEqual(['poison']);
});

test('the leases of one owner count as one process', () => {
  const { take, crash, dead } = setUp(['a', 'b'], { maxAttempts: 1 });

  take('owner=x/1');
  take('owner=x/2');
  crash('owner=x/1', 'owner=x/2');

  expect(dead()).toEqual([]);
  expect([take('owner=y/1'), take('owner=y/2'), take('owner=z/1')]).toMatchObject([
    { name: 'a' },
    undefined,
    { name: 'b' },
  ]);
});

test('a task that crashes its process dies even if others always run beside it', () => {
  const { act, take, crash, dead } = setUp(['poison'], { maxAttempts: 1 });
  const attempts = [];

  for (let round = 0; round < 9 && dead().length === 0; round += 1) {
    const lease = `lease ${round}`;

    for (let task = take(lease); task.name !== 'poison' || !attempts.push(task.attempts); ) {
      act({ kind: 'finish', fence: task.fence });
      task = take(lease);
    }

    act(enqueue('bystander', { maxAttempts: 1, backoffMs: 0 }));
    expect(take(lease).name).toBe('bystander');
    crash(lease);
  }

  expect([attempts, dead()]).toEqual([[1, 2, 3], ['poison']]);
});

test('many idle slots do not all ask for the one suspect that their process may have', () => {
  const names = Array.from({ length: 50 }, (_, index) => String(index));
  const { scenario, act, take, crash } = setUp(names, {});
  const [machine] = scenario.machines;
  const claimed = [];

  for (const _ of names) {
    take('first');
  }

  crash('first');
  act(grant('second', 60_000));

  const before = scenario.counters.committedTransactions;

  for (const contender of names) {
    machine.member.services.queues.claim(
      { name: 'jobs', lease: 'second', contender },
      5000,
      (got) => claimed.push(got),
    );
  }

  scenario.runFor(1000);

  expect(claimed).toHaveLength(1);
  expect(scenario.counters.committedTransactions - before).toBe(1);
});

test('short delays and back-offs end on time, whenever in a tick they begin', () => {
  const { scenario, act, take } = setUp(['warm-up'], {});

  act({ kind: 'finish', fence: take('worker').fence });

  for (let round = 0; round < 10; round += 1) {
    scenario.runFor(130);

    const enqueuedAtMs = scenario.scheduler.nowMs;

    act(enqueue('task', { delayMs: 50, backoffMs: 200 }));

    const first = take('worker', 5000);
    const failedAtMs = scenario.scheduler.nowMs;

    act({ kind: 'fail', fence: first.fence, error: '' });

    const second = take('worker', 5000);

    expect(failedAtMs - enqueuedAtMs).toSatisfy((ms) => ms >= 50 && ms < 150);
    expect(scenario.scheduler.nowMs - failedAtMs).toSatisfy((ms) => ms >= 200 && ms < 300);
    act({ kind: 'finish', fence: second.fence });
  }
});

test('a fence holds in the transaction that finishes its task', () => {
  const { act, take } = setUp(['task'], {});
  const { fence } = take('worker');

  expect(reasonOf(act({ kind: 'finish', fence }, { kind: 'fence', fence }))).toBe('success');
});

test('at feature level 0 tasks are treated as members of the first release treat them', () => {
  const { act, take, crash, dead } = setUp(['a', 'b'], { maxAttempts: 1 }, 'held');
  const [{ fence }] = [take('worker'), take('worker')];

  expect(reasonOf(act({ kind: 'hand-back', lease: 'worker', keep: [] }))).toBe('UPGRADE_PENDING');
  expect(reasonOf(act({ kind: 'finish', fence }, { kind: 'fence', fence }))).toBe('FENCED');
  crash('worker');
  expect(dead()).toEqual(['a', 'b']);
});

test('a suspect that runs long holds up the next, but not for ever', () => {
  const { scenario, take, crash } = setUp(['parent', 'child', 'other'], {});
  const waits = ['first', 'second'].map((lease) => {
    const beganMs = scenario.scheduler.nowMs;

    take(lease);

    while (take(lease, 5000) === undefined) {
      scenario.send(scenario.machines[0], { actions: [{ kind: 'renew', lease }] });
    }

    const waitedMs = scenario.scheduler.nowMs - beganMs;

    expect(take(lease) === undefined).toBe(lease !== 'first');
    crash(lease);

    return Math.round(waitedMs / 10_000);
  });

  expect(waits).toEqual([0, 1]);
});

test('a revival that a forced promotion undoes is listed', () => {
  const [scenario, east, west] = linked();

  scenario.commit(east, { actions: [grant('worker', 60_000), enqueue('a', { maxAttempts: 1 })] });

  const { task, fence } = claim(scenario, east);

  scenario.commit(east, { actions: [{ kind: 'fail', fence, error: 'no' }] });
  scenario.settle();
  scenario.siteNetwork.isolate(scenario.sites[0]);
  scenario.commit(east, { actions: [{ kind: 'revive', task: task.id }] });
  scenario.promote(west, true);
  scenario.heal();

  expect(scenario.conflicts(west)).toMatchObject([
    { cause: 'inexact', revivedTasks: [{ queue: 'jobs', id: task.id }] },
  ]);
});
