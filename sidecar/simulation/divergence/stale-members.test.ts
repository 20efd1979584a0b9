/** A member whose view is out of date must neither tell other sites of it, nor act on it. */

import { expect, test } from 'vitest';
import { call } from '../workload/calls.ts';
import { link, linked, reset, unlink } from './testing/linked-sites.ts';
import { put } from './transactions.ts';

test("a stale member of the primary does not lower a standby's lag", () => {
  const { scenario, east, west, cut } = linked({}, { members: 3 });
  const [first, second, stale] = scenario.sites[0].machines;

  scenario.runFor(3000);
  cut();
  stale.kill();
  scenario.runFor(3000);
  scenario.commit(east, [put('unreplicated', 1)]);
  scenario.runFor(60_000);
  first.kill();
  second.kill();
  scenario.siteNetwork.heal();

  for (let start = 0; start < 5; start += 1) {
    stale.start();
    scenario.runFor(2000);
    stale.kill();
  }

  expect(west.status.site.lagMs).toBeGreaterThan(60_000);
});

test('a stale member does not bring back a promotion that a reset has given up', () => {
  const { scenario, east, west, cut } = linked({}, { members: 3 });
  const [first, second, stale] = scenario.sites[1].machines;

  cut();
  scenario.promote(west, true);
  scenario.runFor(20_000);
  stale.kill();
  scenario.runFor(3000);
  unlink(scenario, west);
  link(scenario, scenario.sites[1], { topics: ['shared*'] });
  reset(scenario, west);
  scenario.siteNetwork.heal();
  scenario.runFor(5000);
  first.kill();
  second.kill();
  stale.start();
  scenario.runFor(3000);

  expect(east.status.site).toMatchObject({ state: 'primary', term: 1 });
});

test('a reset that was checked before a promotion, and commits after it, is refused', () => {
  const { scenario, west } = linked();
  const { shard } = west.member.services.sites;
  const propose = shard.propose.bind(shard);
  const held = [];
  const answers = [];

  shard.propose = (type, ...rest) =>
    type.kind.endsWith('reset') ? held.push(() => propose(type, ...rest)) : propose(type, ...rest);
  call(
    west,
    (services, reply) => services.sites.reset(reply),
    (answer) => answers.push(answer),
  );
  scenario.runUntil('it is checked', () => held.length > 0);
  scenario.promote(west, true);
  west.running.process.run(held[0]);
  scenario.settle();

  expect(answers).toMatchObject([{ reason: 'CHANGE_REFUSED' }]);
  expect(west.status.site.state).toBe('primary');
});

test('a switchover that a forced promotion overtakes says so, without waiting for its time limit', () => {
  const { scenario, west, north } = linked({}, { sites: 3 });
  const [eastSite, westSite, northSite] = scenario.sites;
  const { shard } = west.member.services.sites;
  const answers = [];

  // West never gets the last commit of east, and so cannot take over.
  const proposeAnyway = shard.proposeAnyway.bind(shard);

  shard.proposeAnyway = (command, ...rest) =>
    command.kind === 'shipment' || proposeAnyway(command, ...rest);
  scenario.commit(eastSite.machines[0], [put('last', 1)]);
  scenario.siteNetwork.isolate(northSite);
  call(
    west,
    (services, reply) => services.sites.promote(false, 1, reply),
    (answer) => answers.push(answer),
  );
  scenario.pollUntil('east has stepped down', () => westSite.status.term === 2);
  scenario.promote(north, true);
  scenario.siteNetwork.heal();
  scenario.runFor(3000);

  expect(answers).toMatchObject([{ message: expect.stringContaining('Another promotion') }]);
});
