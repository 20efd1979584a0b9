/** A backlog crosses a link that cannot carry a whole batch before the relay gives a request up. */

import { expect, test } from 'vitest';
import { KiB, MiB } from '../../base/limits.ts';
import { leaveBehind, linked } from './testing/linked-sites.ts';

const tuning = { siteBatchBytes: 256 * KiB, checkpointBytes: 16 * MiB };

test.each([
  ['a standby pulls', ({ east }, write) => write(east)],
  ['an active site pushes', ({ west }, write) => write(west)],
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

  cut();
  leaveBacklog(sites, (machine) => {
    for (let index = 0; index < 30; index += 1) {
      scenario.commit(machine, [
        { kind: 'put', key: `big/${index}`, value: Buffer.alloc(10 * KiB) },
      ]);
    }
  });
  Object.assign(scenario.siteNetwork, { timeoutMs: 8000, bytesPerMs: 20 });
  scenario.siteNetwork.heal();
  scenario.sites[1].network.heal();
  scenario.runFor(90_000);

  for (const machine of [east, west]) {
    const applied = Object.keys(scenario.keys(machine)).filter((key) => key.startsWith('big/'));

    expect(applied.length + scenario.conflicts(machine).length).toBe(30);
  }
});
