/** Promotions, recoveries, restores, resets and links, where they meet. */

import { expect, test } from 'vitest';
import { KiB, MiB } from '../../base/limits.ts';
import { encode } from '../../features/sites/exchange.ts';
import { generationName } from '../../state/history/lineage.ts';
import { encodeTransactionRecords } from '../../state/history/transaction-record-codec.ts';
import { backupAt, messagesAt, tasksAt } from './member-data.ts';
import { claim, enqueue, expire, grant } from './testing/coordination.ts';
import { FederationScenario, publish, reasonOf } from './testing/federation-scenario.ts';
import {
  fill,
  leaveBehind,
  link,
  linked,
  loseMajority,
  rebuild,
  reset,
  unlink,
} from './testing/linked-sites.ts';
import { add, put } from './transactions.ts';

const noCheckpoints = { checkpointBytes: 64 * MiB, checkpointMs: 3_600_000 };

test.each(['standby', 'active'])(
  "a recovered %s site does not hand the primary's commits back",
  (mode) => {
    const { scenario, west } = linked({ mode }, { members: 3, tuning: noCheckpoints });

    scenario.promote(west, false);
    scenario.commit(west, { mutations: [add('stock', 100n)], ...publish('shared', 'once') });
    scenario.settle();
    loseMajority(scenario, scenario.sites[0]);
    scenario.heal();

    expect(scenario.keys(west)).toEqual({ stock: '105' });
    expect([scenario.conflicts(west), messagesAt(scenario, west, 'shared')]).toEqual([
      [],
      ['once'],
    ]);
  },
);

test('no number of recoveries gives the primary back to a site that has been replaced', () => {
  const { scenario, east, west, cut } = linked({}, { members: 3 });

  cut();
  scenario.promote(west, true);
  scenario.commit(west, [put('owner', 'west')]);

  for (const _ of 'abc') {
    loseMajority(scenario, scenario.sites[0]);
    scenario.sites[0].machines[1].start();
    scenario.pollUntil(
      'it votes',
      () => east.status.members.filter(({ role }) => role === 'voter').length > 1,
    );
    // Until the change of voters is flushed, a power cut would undo it.
    scenario.runFor(200);
  }

  scenario.commit(east, [put('owner', 'east')]);
  scenario.heal();

  expect(east.status.site).toMatchObject({ primary: 'west', term: 2 });
  expect(scenario.keys(east).owner).toBe('west');
});

test("what only a recovered standby's other member has of a lost primary is merged", () => {
  const { scenario, east, west, cut } = linked({}, { members: 3 });
  const [, other, last] = scenario.sites[1].machines;

  scenario.cutOff(west);
  scenario.commit(east, [add('stock', 100n)]);
  scenario.pollUntil('the others have it', () =>
    [other, last].every((machine) => scenario.keys(machine).stock === '105'),
  );
  cut();
  scenario.recover(west);
  scenario.sites[1].network.heal();
  scenario.runFor(10_000);
  scenario.promote(west, true);
  scenario.runFor(5000);

  expect(scenario.keys(west).stock).toBe('105');
  scenario.heal();
  expect(scenario.keys(east).stock).toBe('105');
});

test('a site that is reset turns from a history that has no primary left to one that has', () => {
  const { scenario, east, west, north } = linked({}, { sites: 3 });

  scenario.promote(west, false);
  scenario.awaitEpoch(east, scenario.restore(east, backupAt(scenario, east)).epoch);
  reset(scenario, north);
  scenario.siteNetwork.cut(scenario.sites[1], scenario.sites[2]);
  link(scenario, scenario.sites[0], { topics: ['shared*'] });
  reset(scenario, west);
  scenario.heal();

  expect([west, north].map(({ status }) => status.site.primary)).toEqual(['east', 'east']);
});

test("a tentative commit does not overtake its site's earlier commits after a restart", () => {
  const { scenario, east, west, cut } = linked({ mode: 'active' });

  scenario.configure(west, {});
  cut();
  scenario.commit(west, publish('shared', 'first'));
  scenario.propose(west, publish('shared', 'second'));
  west.kill();
  scenario.heal();

  expect(messagesAt(scenario, east, 'shared')).toEqual(['first', 'second']);
});

test('an expiry and a finished task that the new primary lacks are listed, and a TTL can be applied', () => {
  const { scenario, east, west, cut } = linked();

  scenario.commit(east, { actions: [enqueue('mail'), grant('worker', 60_000)] });
  scenario.settle();
  cut();

  const { task, fence } = claim(scenario, east);

  scenario.commit(east, { actions: [{ kind: 'finish', fence }] });
  scenario.commit(east, { actions: [expire('stock', '', 1000)] });
  scenario.commit(east, {
    mutations: [put('presence', 1)],
    actions: [expire('presence', 'worker')],
  });
  scenario.promote(west, true);
  scenario.heal();

  const conflicts = scenario.conflicts(west);

  expect(conflicts).toMatchObject([
    { endedTasks: [{ queue: 'jobs', id: task.id }] },
    { keys: ['stock'], expiries: [{ key: 'stock', ttlMs: 1000 }] },
    { expiries: [{ key: 'presence', ttlMs: 60_000 }] },
  ]);

  for (const { id } of conflicts) {
    scenario.require(west, (services, reply) => services.merging.resolveConflict(id, true, reply));
  }

  scenario.runFor(10_000);
  expect(scenario.keys(east)).toEqual({ presence: '1' });
  scenario.runFor(60_000);
  expect(scenario.keys(east)).toEqual({});
});

test.each([1, 2, 3, 4])(
  'three sites get a restored backup that holds only messages (%i)',
  (seed) => {
    const { scenario, east, west, north } = linked({}, { sites: 3, seed });

    scenario.commit(east, {
      mutations: [{ kind: 'delete', key: 'stock' }],
      ...publish('shared', 'kept'),
    });

    const backup = backupAt(scenario, east);

    scenario.commit(east, [put('stock', 'spoiled')]);
    scenario.settle();
    scenario.awaitEpoch(east, scenario.restore(east, backup).epoch);
    link(scenario, scenario.sites[0], { topics: ['shared*'] });
    reset(scenario, west);
    scenario.runFor(1000);
    reset(scenario, north);
    scenario.runFor(1000);
    scenario.settle();

    expect([east, west, north].map((machine) => scenario.keys(machine))).toEqual([{}, {}, {}]);
  },
);

test('a conflict whose earlier resolution has lost is not closed as if it were applied', () => {
  const { scenario, east, west, cut } = linked({ mode: 'active' });
  const apply = (machine, { id }) =>
    scenario.answerTo(machine, (services, reply) =>
      services.merging.resolveConflict(id, true, reply),
    );

  cut();
  scenario.commit(west, [put('stock', 1)]);
  scenario.commit(east, [put('stock', 2)]);
  scenario.heal();
  cut();
  apply(east, scenario.conflicts(east)[0]);
  scenario.promote(west, true);
  scenario.commit(west, [put('stock', 3)]);
  scenario.heal();

  expect(scenario.conflicts(west)).toHaveLength(2);
  apply(west, scenario.conflicts(west)[0]);
  expect([scenario.keys(west), scenario.conflicts(west)]).toEqual([{ stock: '1' }, []]);
});

test('a site that is handing back refuses to be unlinked', () => {
  const { scenario, east, west, cut } = linked({}, { tuning: { siteBatchBytes: 2 * KiB } });

  cut();
  fill(scenario, east, 30);
  scenario.promote(west, true);
  scenario.siteNetwork.heal();
  scenario.runUntil('it hands back', () => east.status.site.state === 'handing-back');
  cut();

  const answer = scenario.answerTo(east, (services, reply) =>
    services.sites.link(undefined, reply),
  );

  expect(answer.message).toMatch(/handing them back/);
});

test('the primary does not step down for a site that is reset while its switchover waits', () => {
  const { scenario, east, west } = linked();

  scenario.commit(east, { actions: [grant('holder', 10_000)] });
  scenario.settle();
  scenario.promote(west, true);
  scenario.settle();
  east.running.process.run(() => east.member.services.sites.promote(false, 2, () => {}));
  scenario.runFor(1000);
  reset(scenario, east);
  scenario.runFor(60_000);

  expect(west.status.site.state).toBe('primary');
});

test('the primary refuses a reset', () => {
  const { scenario, east, cut } = linked();

  expect(reset(scenario, east).message).toMatch(/is the primary/);
  cut();
  expect(reasonOf(reset(scenario, east))).toBe('CHANGE_REFUSED');
});

test('a reset gives up unmerged commits, and lists the tentative ones', () => {
  const { scenario, east, west, cut } = linked({ mode: 'active' });

  scenario.configure(west, {});
  cut();
  scenario.commit(west, { mutations: [add('stock', 1n)], idempotencyKey: 'given up' });

  const ticket = scenario.propose(west, [put('tentative', 1)]);

  reset(scenario, west);
  scenario.heal();

  expect([scenario.keys(east), scenario.keys(west)]).toEqual([{ stock: '5' }, { stock: '5' }]);
  expect(scenario.outcomeOf(west, ticket)).toBe('conflict kept-survivor');
  expect(scenario.commit(west, { idempotencyKey: 'given up' }).replayed).toBe(false);
});

test('at feature level 0, a site with unmerged commits refuses a reset', () => {
  const { scenario, west, cut } = linked({ mode: 'active' }, { builds: { west: 'held' } });

  cut();
  scenario.commit(west, [add('stock', 1n)]);

  expect(reasonOf(reset(scenario, west))).toBe('UPGRADE_PENDING');
});

test('after a restore says that it unlinks, the other site can be reset to the restored data', () => {
  const { scenario, east, west } = linked({ mode: 'active' });
  const backup = backupAt(scenario, east);

  scenario.commit(east, [put('stock', 'spoiled')]);
  scenario.settle();
  expect(scenario.restore(east, backup).unlinkedSite).toBe('east');
  scenario.awaitEpoch(east, 2);
  scenario.commit(west, [put('also', 'spoiled')]);
  link(scenario, scenario.sites[0], { mode: 'active', topics: ['shared*'] });
  reset(scenario, west);
  scenario.settle();

  expect([scenario.keys(east), scenario.keys(west)]).toEqual([{ stock: '5' }, { stock: '5' }]);
});

test.each([
  ['reaches', false],
  ['cannot reach', true],
])('a rebuilt site that is linked as before, and %s the primary, follows it', (_, isCut) => {
  const { scenario, east, west, cut } = linked();

  rebuild(scenario, east);
  scenario.promote(west, true);

  if (isCut) {
    cut();
  }

  link(scenario, scenario.sites[0]);
  expect(east.status.site.state === 'primary').toBe(isCut);
  scenario.heal();

  expect(east.status.site.primary).toBe('west');
  expect(scenario.keys(east)).toEqual({ stock: '5' });
});

test('a rebuilt site that has followed a rebuilt first primary turns to the data too', () => {
  const { scenario, east, west, north } = linked({}, { sites: 3 });
  const [eastSite, westSite, northSite] = scenario.sites;

  scenario.siteNetwork.isolate(westSite);
  scenario.promote(west, true);
  rebuild(scenario, east);
  rebuild(scenario, north);
  link(scenario, eastSite);
  link(scenario, northSite);
  scenario.pollUntil('north follows east', () => north.status.site.state === 'following');
  scenario.heal();

  expect([east, north].map((machine) => scenario.keys(machine))).toEqual([
    { stock: '5' },
    { stock: '5' },
  ]);
});

test.each([1, 2, 3, 4])('an empty first primary gives way to a restored site (%i)', (seed) => {
  const { scenario, east, west } = linked({}, { seed });

  scenario.awaitEpoch(west, scenario.restore(west, backupAt(scenario, west)).epoch);
  link(scenario, scenario.sites[1], { primary: 'west' });
  rebuild(scenario, east);
  link(scenario, scenario.sites[0]);
  scenario.settle();

  expect(scenario.keys(east)).toEqual({ stock: '5' });
});

test('a reset that is called off leaves unmerged commits with their tasks', () => {
  const { scenario, west, cut } = linked({ mode: 'active' });

  cut();
  scenario.commit(west, { mutations: [put('order', 1)], actions: [enqueue('ship')] });
  reset(scenario, west);
  unlink(scenario, west);

  expect(tasksAt(west)).toMatchObject([{ data: 'ship' }]);
});

test('a restored backup that is empty does not give way to the data that it replaces', () => {
  const scenario = new FederationScenario({ sites: 2, members: 1 });
  const [east, west] = scenario.machines;
  const backup = backupAt(scenario, east);

  scenario.link({});
  scenario.commit(east, [put('stock', 'spoiled')]);
  scenario.settle();
  scenario.awaitEpoch(east, scenario.restore(east, backup).epoch);
  link(scenario, scenario.sites[0]);
  reset(scenario, west);
  scenario.settle();

  expect([scenario.keys(east), scenario.keys(west)]).toEqual([{}, {}]);
});

test.each([1, 2, 3])(
  'a member that missed a switchover does not reset the new primary (%i)',
  (seed) => {
    const { scenario, west } = linked({}, { members: 3, seed });

    scenario.promote(leaveBehind(scenario, scenario.sites[1]), false);
    scenario.sites[1].network.heal();
    scenario.runUntil('it takes requests', () => west.status.state === 'ready');

    expect(reasonOf(reset(scenario, west))).toBe('CHANGE_REFUSED');
  },
);

test('a switchover that fails does not happen later, unless its outcome was given as unknown', () => {
  const { scenario, east, west } = linked();
  const [eastSite, westSite] = scenario.sites;

  scenario.siteNetwork.isolate(eastSite);
  expect(reasonOf(scenario.promote(west, false))).toBe('SITE_UNREACHABLE');
  scenario.heal();
  scenario.runFor(10_000);
  expect(east.status.site.state).toBe('primary');

  east.parts.replica.delivered.observe(() => {
    if (east.parts.replica.machine.core.history.metadata.link.phase !== 'primary') {
      scenario.siteNetwork.cut(eastSite, westSite);
    }
  });
  expect(reasonOf(scenario.promote(west, false))).toBe('OUTCOME_UNKNOWN');
});

test("a rebuilt primary that has taken a write is told how to keep the other site's data", () => {
  const { scenario, east, west } = linked();

  rebuild(scenario, east);
  scenario.commit(east, [put('stray', 1)]);
  link(scenario, scenario.sites[0]);

  expect(reset(scenario, east).message).toMatch(/first promote the site whose data is to be kept/);
  expect(scenario.promote(west, false).message).toMatch(/promote it by force/);
  scenario.promote(west, true);
  reset(scenario, east);
  scenario.settle();
  expect(scenario.keys(east)).toEqual({ stock: '5' });
});

test('members of an ended epoch merge nothing for a site that follows the next', () => {
  const { scenario, east, west } = linked({ mode: 'active' }, { members: 3 });
  const [{ machines }, westSite] = scenario.sites;
  const askAsWest = (machine) => {
    const { target } = west.parts.replica.machine.core.history.metadata.link;
    const request = { kind: 'merge', root: target[0].id, term: generationName(target), atLeast: 0 };
    const payload = encode({ ...request, deeds: encodeTransactionRecords([]) });

    return scenario.answerTo(machine, (services, reply) =>
      services.sites.exchange({ from: 'west', to: 'east', service: 'shop', payload }, reply),
    );
  };

  scenario.cutOff(east);
  scenario.recover(east);
  scenario.pollUntil('west follows the new epoch', () => {
    const { link } = westSite.machines[0].parts.replica.machine.core.history.metadata;

    return link.target.length === 2;
  });

  expect(machines.map((machine) => reasonOf(askAsWest(machine)))).toEqual([
    'success',
    'CHANGE_REFUSED',
    'CHANGE_REFUSED',
  ]);
});

test("a backup of an active site keeps the tasks of its unmerged commits, and ends its keys' TTLs", () => {
  const { scenario, east, west, cut } = linked({ mode: 'active' });

  scenario.commit(east, { actions: [expire('stock', '', 20_000)] });
  scenario.settle();
  cut();
  scenario.commit(west, { mutations: [put('stock', 6)], actions: [enqueue('ship')] });
  scenario.awaitEpoch(west, scenario.restore(west, backupAt(scenario, west)).epoch);
  scenario.runFor(40_000);

  expect(tasksAt(west)).toMatchObject([{ data: 'ship' }]);
  expect(scenario.keys(west)).toEqual({ stock: '6' });
});
