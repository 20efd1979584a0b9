/** A member that restarts behind its group must not tell other sites of its old state. */

import { expect, test } from 'vitest';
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
