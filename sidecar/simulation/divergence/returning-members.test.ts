/** Members that return after a forced recovery, to a site that has gone through more since. */

import { expect, test } from 'vitest';
import { blankCommit } from '../../base/blank-commit.ts';
import { KiB } from '../../base/limits.ts';
import { call } from '../workload/calls.ts';
import { backupAt } from './member-data.ts';
import { FederationScenario } from './testing/federation-scenario.ts';
import { fill, leaveBehind, link, linked, reset, unlink } from './testing/linked-sites.ts';
import { add, put } from './transactions.ts';

/** Kills all but the site's first member, and recovers from that one. Returns what starts them again. */
function recoverFromFirst(scenario, { machines: [first, ...others], network }) {
  for (const machine of others) {
    machine.kill();
  }

  scenario.recover(first);
  network.heal();

  return () => {
    for (const machine of others) {
      machine.start();
    }
  };
}

/** How often the key `order` is applied or listed. */
const ordersAt = (scenario, machine) =>
  [
    ...Object.keys(scenario.keys(machine)),
    ...scenario.conflicts(machine).flatMap(({ keys }) => keys),
  ].filter((key) => key === 'order').length;

test.each(['standby', 'active'])(
  'in %s mode, a commit is merged though its site is unlinked first',
  (mode) => {
    const { scenario, east, west, cut } = linked({ mode }, { members: 3 });
    const other = leaveBehind(scenario, scenario.sites[1]);

    scenario.commit(mode === 'active' ? other : east, [put('order', 1)]);
    scenario.runFor(3000);
    cut();

    const bringBack = recoverFromFirst(scenario, scenario.sites[1]);

    scenario.promote(west, true);
    unlink(scenario, west);
    bringBack();
    scenario.runFor(30_000);

    expect(ordersAt(scenario, west)).toBe(1);
  },
);

test.each([false, true])(
  'a commit that an unlinked site has pulled counts once (linked again: %s)',
  (links) => {
    const { scenario, east, west } = linked({}, { members: 3 });
    const other = leaveBehind(scenario, scenario.sites[0]);

    scenario.commit(other, [add('stock', 100n)]);
    scenario.runFor(3000);

    scenario.siteNetwork.isolate(scenario.sites[0]);
    scenario.promote(west, true);

    const bringBack = recoverFromFirst(scenario, scenario.sites[0]);

    scenario.siteNetwork.heal();
    scenario.pollUntil(
      'east has it',
      () =>
        east.status?.site?.state === 'following' &&
        east.status.site.position === west.status.site.position,
    );
    unlink(scenario, east);

    if (links) {
      unlink(scenario, west);
      link(scenario, scenario.sites[0]);
    }

    bringBack();
    scenario.runFor(30_000);

    expect(scenario.keys(east).stock).toBe('105');
  },
);

test('a commit from after a reset is merged, though the recovered member missed the reset', () => {
  const { scenario, east, cut } = linked({ mode: 'active' }, { members: 3 });
  const other = leaveBehind(scenario, scenario.sites[1]);

  reset(scenario, other);
  scenario.runFor(3000);
  cut();
  scenario.commit(other, [put('order', 1)]);
  scenario.runFor(1000);
  recoverFromFirst(scenario, scenario.sites[1]);
  scenario.heal();

  expect(ordersAt(scenario, east)).toBe(1);
});

test('a diverged copy stays until its own site has the outcome of the merge', () => {
  const options = { members: 3, tuning: { siteBatchBytes: 300 } };
  const { scenario, east, west, cut } = linked({ mode: 'active' }, options);
  const [, ...others] = scenario.sites[1].machines;

  cut();
  scenario.commit(leaveBehind(scenario, scenario.sites[1]), [put('order', 1)]);
  scenario.runFor(1000);
  fill(scenario, east, 300);
  recoverFromFirst(scenario, scenario.sites[1])();
  scenario.pollUntil('they are back', () =>
    others.every(({ status }) => status?.state === 'ready' && status.diverged.length > 0),
  );
  scenario.siteNetwork.heal();
  scenario.pollUntil('it is merged', () => ordersAt(scenario, east) === 1);
  scenario.runFor(1000);
  cut();
  scenario.promote(west, true);
  scenario.runFor(20_000);

  expect(ordersAt(scenario, west)).toBe(1);
});

test('a copy from before a restore is not merged, though the recovered member missed a reset', () => {
  const { scenario, east, west, cut } = linked({}, { members: 3 });

  reset(scenario, leaveBehind(scenario, scenario.sites[1]));
  scenario.runFor(5000);
  scenario.commit(east, [add('stock', 100n)]);
  scenario.runFor(3000);
  cut();

  const backup = backupAt(scenario, east);
  const bringBack = recoverFromFirst(scenario, scenario.sites[1]);

  scenario.awaitEpoch(east, scenario.restore(east, backup).epoch);
  scenario.runFor(3000);
  link(scenario, scenario.sites[0], { topics: ['shared*'] });
  reset(scenario, west);
  scenario.siteNetwork.heal();
  scenario.runFor(10_000);
  bringBack();
  scenario.runFor(30_000);

  expect(scenario.keys(east).stock).toBe('105');
});

test("the primary's data is kept for export if the recovered member missed the link", () => {
  const scenario = new FederationScenario({ sites: 2, members: 3 });
  const [eastSite, westSite] = scenario.sites;
  const other = leaveBehind(scenario, westSite);

  link(scenario, eastSite);
  scenario.require(other, (services, reply) =>
    services.sites.link(scenario.settingsOf(westSite), reply),
  );
  scenario.commit(eastSite.machines[0], [put('order', 1)]);
  scenario.runFor(10_000);
  scenario.siteNetwork.isolate(eastSite);
  recoverFromFirst(scenario, westSite)();
  scenario.runFor(30_000);

  expect(other.status.diverged).toMatchObject([{ state: 'kept' }]);
});

test.each([1, 2, 3])(
  'a tentative commit is listed though its member missed the reset (%i)',
  (seed) => {
    const { scenario, east, west } = linked({ mode: 'active' }, { members: 3, seed });

    scenario.configure(west, {});

    const other = leaveBehind(scenario, scenario.sites[1]);

    scenario.propose(west, [put('order', 1)]);
    reset(scenario, other);
    scenario.runFor(8000);
    scenario.heal();

    expect(scenario.conflicts(east)).toMatchObject([{ cause: 'inexact', keys: ['order'] }]);
  },
);

test.each([1, 2, 3])(
  'a diverged copy is kept though its member was down during the reset (%i)',
  (seed) => {
    const { scenario, east, west, cut } = linked({ mode: 'active' }, { members: 3, seed });

    cut();

    const other = leaveBehind(scenario, scenario.sites[1]);

    scenario.commit(other, [add('stock', 100n)]);
    scenario.runFor(6000);
    recoverFromFirst(scenario, scenario.sites[1])();
    scenario.runFor(15_000);
    other.kill();
    reset(scenario, west);
    scenario.siteNetwork.heal();
    scenario.runFor(10_000);
    scenario.heal();

    expect(scenario.keys(east).stock).toBe('5');
    expect(other.status.diverged).toMatchObject([{ state: 'kept' }]);
  },
);

test('a copy that was set aside in the middle of a swap restores as the whole of the new data', () => {
  const { scenario, east, west, cut } = linked(
    {},
    { members: 3, retention: { journalBytes: 4 * KiB } },
  );
  const [, second, stale] = scenario.sites[1].machines;

  scenario.runFor(20_000);
  stale.kill();
  cut();

  for (let batch = 0; batch < 30; batch += 1) {
    scenario.commit(
      east,
      Array.from({ length: 410 }, (_, index) => put(`k/${batch}/${index}`, 1)),
    );
  }

  scenario.runFor(3000);
  scenario.siteNetwork.heal();
  scenario.runUntil('it swaps', () => west.status.site.state === 'settling');
  west.kill();
  second.kill();
  cut();
  stale.start();
  scenario.runFor(100);
  scenario.recover(stale);
  west.start();
  scenario.runUntil('it is fenced', () => west.status?.diverged.length > 0);
  stale.kill();
  scenario.runFor(3000);

  const scratch = new FederationScenario({ members: 1 });
  const [reader] = scratch.machines;
  const file = backupAt(scenario, west, west.status.diverged[0].id);

  scratch.awaitEpoch(reader, scratch.restore(reader, file).epoch);

  expect(Object.keys(scratch.keys(reader))).toHaveLength(30 * 410 + 1);
});

test("a prepare that the survivor never saw decided does not take a later commit's id", () => {
  const { scenario, east, cut } = linked({ mode: 'active' }, { members: 3 });
  const site = scenario.sites[1];
  const leader = site.machines.find(({ name, status }) => name === status.leader);
  const [survivor, other] = site.machines.filter((machine) => machine !== leader);
  const unanswered = { ...blankCommit, mutations: [add('unanswered', 1n)] };

  scenario.require(leader, (services, reply) =>
    services.administration.switchProtocols({ ordering: '', replication: 'two-phase' }, reply),
  );
  scenario.runFor(2000);
  scenario.commit(leader, [put('earlier', 1)]);
  scenario.runFor(20_000);
  cut();

  const { tailPosition } = survivor.status;

  call(
    survivor,
    (services, reply) => services.commit(unanswered, reply),
    () => {},
  );
  scenario.runUntil('its log has it', () => survivor.status.tailPosition > tailPosition);
  site.network.isolate(survivor);
  scenario.commit(leader, [put('acknowledged', 1)]);
  scenario.runFor(20_000);
  leader.kill();
  other.kill();
  scenario.recover(survivor);
  scenario.siteNetwork.heal();
  scenario.runFor(5000);
  scenario.heal();

  expect(scenario.keys(east)).toMatchObject({ acknowledged: '1', unanswered: '1' });
});

test('a member that missed a recovery keeps its data for export, though a restore has followed', () => {
  const scenario = new FederationScenario();
  const [survivor, ...others] = scenario.machines;

  scenario.commit(leaveBehind(scenario, scenario.sites[0]), [put('payment', 100)]);

  for (const machine of others) {
    machine.kill();
  }

  scenario.recover(survivor);
  scenario.awaitEpoch(survivor, scenario.restore(survivor, backupAt(scenario, survivor)).epoch);
  scenario.heal();

  expect(others[0].status.diverged).toMatchObject([{ state: 'kept' }]);
});

test.each([true, false])(
  'commits from before a link that the recovered member missed are not lost, with the journal on: %s',
  (tentative) => {
    const scenario = new FederationScenario({ sites: 2, members: 3 });
    const [eastSite, westSite] = scenario.sites;
    const [survivor] = westSite.machines;

    scenario.configure(survivor, { tentative });
    scenario.commit(survivor, [put('own', 1)]);
    link(scenario, eastSite);

    const other = leaveBehind(scenario, westSite);

    scenario.commit(other, [put('order', 'paid')]);
    scenario.require(other, (services, reply) =>
      services.sites.link(scenario.settingsOf(westSite), reply),
    );
    scenario.runFor(3000);
    recoverFromFirst(scenario, westSite)();
    scenario.runFor(30_000);

    const listed = scenario.conflicts(survivor).flatMap(({ keys }) => keys);

    expect([scenario.keys(survivor).order, listed]).toEqual(
      tentative ? ['paid', []] : [undefined, ['order']],
    );
  },
);
