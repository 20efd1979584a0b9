/** A backlog crosses a link that cannot carry a whole batch within the usual time limit. */

import { expect, test } from 'vitest';
import { KiB, MiB } from '../../base/limits.ts';
import { fill, leaveBehind, linked } from './testing/linked-sites.ts';
import { put } from './transactions.ts';

const tuning = { siteBatchBytes: 256 * KiB, maxBatchBytes: 256 * KiB, checkpointBytes: 16 * MiB };
const slowLink = { timeoutMs: 8000, bytesPerMs: 20, hasOldRelays: true };

test.each([
  ['a standby pulls', ({ east }, write) => write(east)],
  ['an active site pushes', ({ west }, write) => write(west)],
  ['tentative commits are sent', ({ west }, write) => write(west, 'propose')],
  [
    'a diverged copy is sent',
    ({ scenario, west }, write) => {
      write(leaveBehind(scenario, scenario.sites[1]));
      scenario.runFor(1000);
      scenario.recover(west);
    },
  ],
])('%s over a slow link', (_, leaveBacklog) => {
  const sites = linked({ mode: 'active' }, { members: 3, tuning });
  const { scenario, east, west, cut } = sites;

  scenario.configure(west, {});
  cut();
  leaveBacklog(sites, (machine, method = 'commit') => {
    for (let index = 0; index < 30; index += 1) {
      scenario[method](machine, [
        { kind: 'put', key: `big/${index}`, value: Buffer.alloc(10 * KiB) },
      ]);
    }
  });
  Object.assign(scenario.siteNetwork, slowLink);
  scenario.siteNetwork.heal();
  scenario.sites[1].network.heal();
  scenario.runFor(90_000);

  for (const machine of [east, west]) {
    const applied = Object.keys(scenario.keys(machine)).filter((key) => key.startsWith('big/'));

    expect(applied.length + scenario.conflicts(machine).length).toBe(30);
  }
});

test('a former primary with a truncated journal compares its keys over a slow link', () => {
  const { scenario, east, west, cut } = linked(
    {},
    { tuning, retention: { journalBytes: 2 * KiB } },
  );

  scenario.commit(
    east,
    Array.from({ length: 1000 }, (_, index) => put(String(index).padEnd(250), '')),
  );
  scenario.settle();
  cut();
  fill(scenario, east, 30);
  scenario.promote(west, true);
  Object.assign(scenario.siteNetwork, slowLink);
  scenario.siteNetwork.heal();
  scenario.runFor(120_000);

  expect(east.status.site.state).toBe('following');
});

test.each(['east', 'west'])('one commit at %s that takes a minute to cross arrives', (name) => {
  const sites = linked({ mode: 'active' }, { tuning });
  const { scenario, east, west } = sites;

  Object.assign(scenario.siteNetwork, { timeoutMs: 8000, bytesPerMs: 2 });
  scenario.commit(sites[name], [{ kind: 'put', key: 'big', value: Buffer.alloc(120 * KiB) }]);
  scenario.runFor(130_000);

  expect([east, west].map((machine) => 'big' in scenario.keys(machine))).toEqual([true, true]);
  expect(west.status.site.unmerged).toBe(0);
});
