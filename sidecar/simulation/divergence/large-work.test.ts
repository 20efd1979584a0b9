/** Work between sites that does not fit one log entry, or one exchange. */

import { expect, test } from 'vitest';
import { blankCommit } from '../../base/blank-commit.ts';
import { KiB } from '../../base/limits.ts';
import { call } from '../workload/calls.ts';
import { publish } from './testing/federation-scenario.ts';
import { linked, loseMajority, reset } from './testing/linked-sites.ts';
import { add, put } from './transactions.ts';

const smallSteps = { tuning: { maxShippedStepBytes: 4 * KiB } };
const large = 'x'.repeat(8 * KiB);

function addOnes(scenario, machine, count) {
  const request = { ...blankCommit, mutations: [add('stock', 1n)] };
  let answered = 0;

  for (let sent = 0; sent < count; sent += 1) {
    call(
      machine,
      (services, reply) => services.commit(request, reply),
      () => {
        answered += 1;
      },
    );
  }

  scenario.runUntil('all are answered', () => answered === count);
}

test('a standby copies its way past a step that is too large to ship, and counts the gap', () => {
  const { scenario, east, west } = linked({}, smallSteps);

  scenario.commit(east, { mutations: [put('large', large)], ...publish('shared', 'skipped') });
  scenario.commit(east, [put('after', 1)]);
  scenario.settle();

  expect(scenario.keys(west)).toEqual({ stock: '5', large, after: '1' });
  expect(west.status.site.messageGaps).toBe(1);
});

test('a switchover ends though the last step of the term is too large to ship', () => {
  const { scenario, east, west } = linked({}, { ...smallSteps, siteLatencyMs: 80 });

  call(
    west,
    (services, reply) => services.sites.promote(false, 1, reply),
    () => {},
  );
  scenario.runUntil(
    'it has asked',
    () => west.member.services.sites.shard.history.metadata.link.bid !== '',
  );
  scenario.commit(east, [put('large', large)]);
  scenario.pollUntil('it takes over', () => west.status.site.state === 'primary');

  expect([scenario.keys(west).large, scenario.counters.siteCopies]).toEqual([large, 2]);
});

test('a site that is recovered during such a switchover, and forced, keeps what it first copied as shared', () => {
  const { scenario, east, west } = linked({}, { ...smallSteps, members: 3, siteLatencyMs: 80 });
  const link = () => west.member.services.sites.shard.history.metadata.link;

  call(
    west,
    (services, reply) => services.sites.promote(false, 1, reply),
    () => {},
  );
  scenario.runUntil('it has asked', () => link().bid !== '');
  scenario.commit(east, [add('stock', 100n), put('large', large)]);
  scenario.runUntil('it copies', () => link().phase === 'copying' && link().target.length === 2);
  loseMajority(scenario, scenario.sites[1]);
  scenario.runFor(10_000);
  scenario.promote(west, true);
  scenario.heal();

  expect([scenario.keys(west).stock, scenario.conflicts(west)]).toEqual(['105', []]);
});

test('a reset gives up a long backlog a part at a time, and sends none of it', () => {
  const { scenario, east, west, cut } = linked({ mode: 'active' });

  cut();
  addOnes(scenario, west, 7000);
  reset(scenario, west);

  expect(west.status.site.unmerged).toBeGreaterThan(0);

  west.kill();
  west.start();
  scenario.heal();

  expect([scenario.keys(east), scenario.keys(west)]).toEqual([{ stock: '5' }, { stock: '5' }]);
});

test('a commit from long before the present primary took over is still merged', () => {
  const { scenario, east, west, north, cut } = linked({}, { sites: 3 });

  cut();
  scenario.commit(east, [add('stock', 100n)]);
  scenario.promote(west, true);

  for (let part = 0; part < 5; part += 1) {
    addOnes(scenario, west, 5000);
  }

  scenario.runFor(15_000);
  scenario.promote(north, false);
  scenario.heal();

  expect([scenario.keys(north).stock, scenario.conflicts(north)]).toEqual(['25105', []]);
});
