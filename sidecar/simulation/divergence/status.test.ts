/** What a site says of itself and of the others. */

import { expect, test } from 'vitest';
import { unknownLagMs } from '../../base/limits.ts';
import { call } from '../workload/calls.ts';
import { backupAt } from './member-data.ts';
import {
  fill,
  link,
  linked,
  loseMajority,
  rebuild,
  reset,
  unlink,
} from './testing/linked-sites.ts';
import { put } from './transactions.ts';

test('lag survives a restart, and is unknown under a primary that the site has yet to catch up with', () => {
  const { scenario, east, west, cut } = linked();

  scenario.commit(east, [put('shipped', 1)]);
  scenario.settle();
  cut();
  scenario.runFor(15_000);
  west.kill();
  west.start();
  scenario.awaitEpoch(west, 1);
  expect(west.status.site.lagMs).toSatisfy((ms) => ms > 14_000 && ms < 20_000);

  scenario.promote(west, true);
  scenario.siteNetwork.heal();
  scenario.runUntil('east knows', () => east.status.site.primary === 'west');
  expect(east.status.site.lagMs).toBe(unknownLagMs);
});

test('a site with no leader does not pass off old news of another as current', () => {
  const { scenario, west } = linked({}, { members: 3 });

  scenario.runFor(1000);
  expect(west.status.site.peers).toMatchObject([{ reachable: true }]);
  scenario.sites[1].machines[1].kill();
  scenario.sites[1].machines[2].kill();
  scenario.runFor(10_000);

  expect(west.status.site.peers[0]).toMatchObject({
    reachable: false,
    problem: expect.stringMatching(/./),
  });
  expect(west.status.site.peers[0].lagMs).toBeGreaterThan(5000);
});

test('status warns of procedures and merge settings that differ', () => {
  const { scenario, east, west } = linked();
  const warningAfter = (machine) => {
    scenario.require(machine, (services, reply) =>
      services.procedures.register('p', '() => 1', '', reply),
    );
    scenario.runFor(1000);

    return west.status.site.peers[0].warning;
  };

  scenario.configure(east, {});

  expect([warningAfter(east), warningAfter(west)]).toEqual([
    'Its procedures and merge settings differ from those of this site.',
    'Its merge settings differ from those of this site.',
  ]);
});

test('the primary says of a site with data of its own that it needs a reset', () => {
  const { scenario, east, west } = linked();

  rebuild(scenario, west);
  scenario.commit(west, [put('stray', 1)]);
  link(scenario, scenario.sites[1]);
  scenario.runFor(1000);

  expect(east.status.site.peers[0].problem).toMatch(/once it is reset/);
});

test('a standby says that its rebuilt primary has lost its term', () => {
  const { scenario, east, west } = linked();

  rebuild(scenario, east);
  link(scenario, scenario.sites[0]);
  scenario.runFor(1000);

  expect(west.status.site.peers[0].problem).toMatch(/lost its term as the primary. Promote a site/);
});

test('a site that is reset never shows another as in step while that keeps the old history', () => {
  const { scenario, east } = linked({}, { sites: 3, members: 3 });
  const [eastSite, westSite] = scenario.sites;
  const problems = new Set();

  scenario.awaitEpoch(east, scenario.restore(east, backupAt(scenario, east)).epoch);
  link(scenario, eastSite, { topics: ['shared*'] });
  scenario.runFor(1000);
  reset(scenario, westSite.machines[0]);

  for (let ms = 0; ms < 3000; ms += 5) {
    scenario.runFor(5);

    for (const { status } of westSite.machines) {
      if (status.site.state === 'following' && status.site.peers[0].problem === '') {
        problems.add(status.site.peers[1].problem);
      }
    }
  }

  expect(problems).toContainEqual(expect.stringContaining('share no history'));
  expect(problems).not.toContain('');
});

function stallSwitchover(scenario, east, west) {
  // West's pulls go unanswered, so it never gets east's last commit.
  for (const { member } of scenario.sites[1].machines) {
    const { client } = member.services.sites.promoter;
    const ask = client.ask.bind(client);

    client.ask = (site, request, ...rest) => request.kind === 'pull' || ask(site, request, ...rest);
  }

  scenario.runFor(1000);
  scenario.commit(east, [put('last', 1)]);
  call(
    west,
    (services, reply) => services.sites.promote(false, 1, reply),
    () => {},
  );
  scenario.runFor(2000);
}

test('in a switchover that stalls, both sites say so, and the old primary keeps its data', () => {
  const { scenario, east, west } = linked({}, { members: 3 });

  stallSwitchover(scenario, east, west);

  for (const { status } of [east, west]) {
    expect(status.site.peers[0].problem).toMatch('The switchover to west has not finished');
  }

  expect(() => unlink(scenario, east)).toThrow('has stepped down');
  loseMajority(scenario, scenario.sites[0]);
  expect(reset(scenario, east)?.message).toMatch('has stepped down');
});

test('a former primary that has seen its successor can be unlinked while it is cut off', () => {
  const { scenario, east, west, cut } = linked();

  scenario.promote(west, false);
  scenario.runFor(1000);
  cut();
  unlink(scenario, east);

  expect(east.status.site).toBeUndefined();
});

test('a site that stepped down is not unlinked before it has handed back to a forced successor', () => {
  const { scenario, east, west, cut } = linked();

  stallSwitchover(scenario, east, west);
  cut();
  scenario.promote(west, true);
  scenario.siteNetwork.heal();

  expect(() => unlink(scenario, east)).toThrow('CHANGE_REFUSED');
  scenario.settle();
  expect(scenario.keys(west).last).toBe('1');
});

test.each([1, 2, 3])("a member that is behind does not show its leader's lag, seed %i", (seed) => {
  const { scenario, east, west } = linked({}, { members: 3, seed });

  west.kill();
  scenario.runFor(3000);
  scenario.commit(east, [put('old', 1)]);
  scenario.runFor(60_000);
  west.start();
  scenario.runUntil('it shows little lag', () => west.status?.site?.lagMs < 1000);

  expect(west.status.site.position).toBe(east.status.site.position);
});

test('a site that pulls from one which has yet to take over does not count as caught up', () => {
  const { scenario, east, west, north, cut } = linked(
    {},
    { sites: 3, tuning: { siteBatchBytes: 2048 } },
  );

  cut();
  fill(scenario, east, 200);
  scenario.runFor(60_000);
  scenario.siteNetwork.heal();
  call(
    west,
    (services, reply) => services.sites.promote(false, 1, reply),
    () => {},
  );
  scenario.runUntil('it is granted', () => west.status.site.term === 2);
  east.kill();
  scenario.runFor(10_000);

  expect(north.status.site).toMatchObject({ term: 2, lagMs: unknownLagMs });
  expect(north.status.site.position).toBeLessThan(200);
});
