import { expect, test } from 'vitest';
import { KiB } from '../../base/limits.ts';
import { plainCall } from '../checkers/procedure-calls.ts';
import { backupAt } from './member-data.ts';
import { FederationScenario, reasonOf } from './testing/federation-scenario.ts';
import { fill, leaveBehind, link, linked, reset, unlink } from './testing/linked-sites.ts';
import { add, put } from './transactions.ts';

const pay = (idempotencyKey = 'payment') => ({ mutations: [add('paid', 100n)], idempotencyKey });
const shortLife = { retention: { idempotencyKeyMs: 2000 } };
const causes = (scenario, machine) => scenario.conflicts(machine).map(({ cause }) => cause);

function resolve(scenario, machine, applies) {
  const [{ id }] = scenario.conflicts(machine);

  return scenario.answerTo(machine, (services, reply) =>
    services.merging.resolveConflict(id, applies, reply),
  );
}

/** A sale of the last item, which loses to any other change of the stock. */
function buy(scenario, machine) {
  return scenario.commit(machine, {
    ...scenario.reading(machine, ['stock']),
    mutations: [put('stock', 0), add('paid', 100n)],
    idempotencyKey: 'order',
  });
}

test.each([
  ['at once', 0, []],
  ['after the life of its key', 6000, ['inexact']],
])(
  'a payment that is repeated %s at the new primary counts once, however late the old returns',
  (_, waitMs, listed) => {
    const { scenario, east, west, cut } = linked({}, shortLife);

    cut();
    scenario.commit(east, pay());
    scenario.promote(west, true);
    scenario.runFor(waitMs);
    scenario.commit(west, pay());
    scenario.runFor(20_000);
    scenario.heal();

    expect([scenario.keys(east).paid, causes(scenario, west)]).toEqual(['100', listed]);
  },
);

test('a tentative commit under the key of an ordinary one counts once, however late it is merged', () => {
  const scenario = new FederationScenario(shortLife);
  const [lone, other] = scenario.machines;

  scenario.configure(lone, {});
  scenario.cutOff(lone);
  scenario.pollUntil('it commits', () => reasonOf(scenario.send(other, pay())) === 'success');
  scenario.propose(lone, pay());
  scenario.runFor(20_000);
  scenario.heal();

  expect(scenario.keys(lone).paid).toBe('100');
});

test('a key that has expired may be used again at another site', () => {
  const { scenario, east, west } = linked({ mode: 'active' }, shortLife);

  for (const machine of [east, west, west, east]) {
    scenario.commit(machine, pay());
    scenario.runFor(6000);
  }

  expect([scenario.keys(east).paid, causes(scenario, east)]).toEqual(['400', []]);
});

test('old keys are forgotten with the journal, and a commit from their time is then listed', () => {
  const retention = { ...shortLife.retention, journalBytes: 2 * KiB };
  const { scenario, east, west, cut } = linked({ mode: 'active' }, { retention });
  const { history } = east.parts.replica.machine.core;

  cut();
  scenario.commit(west, pay());
  scenario.commit(east, pay());
  scenario.runFor(10_000);

  for (let index = 0; index < 100; index += 1) {
    scenario.commit(east, { mutations: [put('other', index)], idempotencyKey: `other ${index}` });
  }

  expect(history.usedKeys.timeOf('payment')).toBeUndefined();
  scenario.commit(west, pay('recent'));
  scenario.heal();

  expect([scenario.keys(east).paid, causes(scenario, east)]).toEqual(['200', ['inexact']]);
});

test.each([
  ['a switchover', {}],
  ['a copy', { retention: { journalBytes: 2 * KiB } }],
])('a repeat gets the first result after %s', (_, options) => {
  const { scenario, east, west, cut } = linked({}, options);
  const request = { ...pay(), result: Buffer.from('ticket 1') };

  cut();
  scenario.commit(east, request);
  fill(scenario, east, 30);
  scenario.heal();
  scenario.promote(west, false);

  expect(scenario.commit(west, { ...request, result: Buffer.from('ticket 2') })).toMatchObject({
    replayed: true,
    sums: ['100'],
    result: request.result,
  });
});

test('a commit that is merged from an active site keeps its result at both', () => {
  const { scenario, east, west, cut } = linked({ mode: 'active' });

  cut();
  scenario.commit(east, pay('other'));
  scenario.commit(west, pay());
  scenario.heal();

  expect([east, west].map((machine) => scenario.commit(machine, pay()).sums)).toEqual([
    ['100'],
    ['100'],
  ]);
});

test.each(['active', 'standby'])('a commit that loses gives up its key, in %s mode', (mode) => {
  const { scenario, east, west, cut } = linked({ mode });

  cut();
  scenario.promote(west, true);

  if (mode === 'active') {
    scenario.heal();
    cut();
  }

  buy(scenario, east);
  scenario.commit(west, [put('stock', 9)]);
  scenario.heal();
  scenario.promote(east, false);

  expect(buy(scenario, east).replayed).toBe(false);
  expect(resolve(scenario, east, true).message).toMatch(/idempotency key/);
  expect(scenario.keys(east).paid).toBe('100');
});

test('a conflict that is applied uses up its key', () => {
  const { scenario, east, west, cut } = linked({ mode: 'active' });

  cut();
  buy(scenario, west);
  scenario.commit(east, [put('stock', 9)]);
  scenario.heal();
  resolve(scenario, east, true);
  scenario.settle();

  expect(buy(scenario, west)).toMatchObject({ replayed: true, sums: ['100'] });
});

test('a conflict that is applied in one history counts once in another, where it had won', () => {
  const { scenario, east, west, north } = linked({ mode: 'active' }, { sites: 3 });
  const [eastSite, westSite, northSite] = scenario.sites;

  scenario.siteNetwork.isolate(westSite);
  scenario.siteNetwork.isolate(northSite);
  scenario.commit(east, [put('stock', 9)]);
  scenario.commit(north, [put('stock', 0), add('paid', 100n)]);
  scenario.siteNetwork.heal();
  scenario.siteNetwork.isolate(westSite);
  scenario.runUntil('it has lost', () => east.status.conflicts === 1);
  scenario.siteNetwork.isolate(eastSite);
  resolve(scenario, east, true);
  scenario.promote(north, true);
  scenario.heal();

  expect(scenario.keys(west).paid).toBe('100');
});

test('a call that rolled back at the primary drops no commit of another site under its key', () => {
  const { scenario, east, west, cut } = linked({ mode: 'active' });
  const request = { ...plainCall, procedure: 'refuse', idempotencyKey: 'sale' };
  const refuse = () =>
    scenario.require(east, (services, reply) => services.procedures.call(request, 0, reply));

  scenario.require(east, (services, reply) =>
    services.procedures.register('refuse', '(tx) => tx.rollback(false)', '', reply),
  );
  cut();
  expect([refuse().replayed, refuse().replayed]).toEqual([false, true]);
  scenario.commit(west, { mutations: [put('sold', 1)], idempotencyKey: 'sale' });
  scenario.heal();

  expect([east, west].map((site) => scenario.keys(site).sold)).toEqual(['1', '1']);
  expect(refuse()).toMatchObject({ replayed: true, resultLost: true });
});

test('a merged commit keeps its key for its whole life, though a call that rolled back had it', () => {
  const retention = { idempotencyKeyMs: 60_000 };
  const { scenario, east, west, cut } = linked({ mode: 'active' }, { retention });
  const request = { ...plainCall, procedure: 'refuse', idempotencyKey: 'sale' };
  const refuse = () =>
    scenario.require(east, (services, reply) => services.procedures.call(request, 0, reply));

  scenario.require(east, (services, reply) =>
    services.procedures.register('refuse', '(tx) => tx.rollback(false)', '', reply),
  );
  refuse();
  scenario.runFor(40_000);
  cut();
  scenario.commit(west, { mutations: [put('sold', 1)], idempotencyKey: 'sale' });
  scenario.heal();
  scenario.runFor(30_000);
  expect(refuse()).toMatchObject({ replayed: true, resultLost: true });

  scenario.runFor(45_000);
  expect(refuse().replayed).toBe(false);
});

test('a tentative repeat of an unmerged commit gets the outcome of that commit', () => {
  const { scenario, east, west, cut } = linked({ mode: 'active' });
  const sale = { mutations: [put('stock', 'west')], idempotencyKey: 'sale' };

  scenario.configure(west, {});
  cut();
  scenario.commit(west, sale);

  const ticket = scenario.propose(west, sale);

  scenario.commit(east, [put('stock', 'east')]);
  scenario.heal();

  expect(scenario.outcomeOf(west, ticket)).toBe('conflict kept-survivor');
});

test.each([
  [
    'its key is forgotten',
    (scenario, east) => {
      scenario.runFor(10_000);

      for (let index = 0; index < 100; index += 1) {
        scenario.commit(east, {
          mutations: [put('other', index)],
          idempotencyKey: `other ${index}`,
        });
      }
    },
  ],
  [
    'a key is used with the journal off',
    (scenario, east) => {
      unlink(scenario, east);
      scenario.commit(east, pay());
      link(scenario, scenario.sites[0]);
    },
  ],
])('a conflict that may have been retried becomes inexact once %s', (_, forget) => {
  const retention = { ...shortLife.retention, journalBytes: 2 * KiB };
  const { scenario, east, west, cut } = linked({ mode: 'active' }, { retention });

  cut();
  scenario.commit(east, [put('stock', 4)]);
  scenario.commit(west, { mutations: [put('stock', 3)], idempotencyKey: 'sale' });
  scenario.heal();
  scenario.commit(east, { mutations: [put('stock', 3)], idempotencyKey: 'sale' });
  expect(causes(scenario, east)).toEqual(['changed']);

  forget(scenario, east);
  expect(causes(scenario, east)).toEqual(['inexact']);
});

test('a site that learns from a copy that its commit was dropped as a repeat forgets the key', () => {
  const { scenario, east, west, north } = linked(
    { mode: 'active' },
    { sites: 3, retention: { journalBytes: 16 * KiB } },
  );
  const [eastSite, westSite, northSite] = scenario.sites;
  const { siteNetwork } = scenario;

  siteNetwork.isolate(northSite);
  siteNetwork.cut(eastSite, westSite);
  scenario.commit(east, { ...pay(), ...scenario.reading(east, ['stock']) });
  scenario.commit(west, pay());
  scenario.runFor(5000);
  siteNetwork.isolate(westSite);
  scenario.promote(north, true);
  scenario.commit(north, [put('stock', 4)]);
  siteNetwork.heal();
  siteNetwork.isolate(westSite);
  scenario.runFor(5000);
  fill(scenario, north, 300);
  scenario.heal();

  expect([scenario.keys(west).paid, causes(scenario, west).length]).toEqual([undefined, 1]);

  scenario.commit(west, pay());
  scenario.settle();

  expect(scenario.keys(north).paid).toBe('100');
});

test('a site that has been reset does not answer a repeat with a commit that it has given up', () => {
  const { scenario, west, cut } = linked({ mode: 'active' });

  cut();
  scenario.commit(west, pay());
  reset(scenario, west);

  expect(reasonOf(scenario.send(west, pay()))).toBe('WRONG_SITE');
  expect(west.status.site.isReset).toBe(true);

  scenario.heal();

  expect(west.status.site.isReset).toBe(false);
});

test('a tentative repeat of an unmerged commit is listed if a reset gives that up', () => {
  const { scenario, east, west, cut } = linked({ mode: 'active' });

  scenario.configure(west, {});
  cut();
  scenario.commit(west, pay());

  const ticket = scenario.propose(west, pay());

  reset(scenario, west);
  scenario.heal();

  expect(scenario.outcomeOf(west, ticket)).toBe('conflict kept-survivor');
  expect(scenario.conflicts(east)).toMatchObject([{ id: ticket, keys: ['paid'] }]);
});

test('the key of an unmerged commit in a restored backup outlives its life, for merges', () => {
  const { scenario, west, cut } = linked({ mode: 'active' }, { ...shortLife, members: 3 });

  scenario.configure(west, {});
  cut();

  const other = leaveBehind(scenario, scenario.sites[1]);

  scenario.propose(west, pay());
  west.kill();
  scenario.commit(other, pay());
  scenario.awaitEpoch(other, scenario.restore(other, backupAt(scenario, other)).epoch);
  scenario.runFor(20_000);
  scenario.sites[1].network.heal();
  west.start();
  scenario.runFor(10_000);

  expect([west.status.tentative, scenario.keys(other).paid]).toEqual([0, '100']);
});
