/** An active site makes no record of a plain publish on a topic that is not replicated. */

import { expect, test } from 'vitest';
import { messagesAt } from './member-data.ts';
import { publish } from './testing/federation-scenario.ts';
import { leaveBehind, link, linked, loseMajority } from './testing/linked-sites.ts';

const active = { mode: 'active', topics: ['shared*'] };

const listedAt = (scenario, machine) =>
  scenario.conflicts(machine).flatMap(({ messages }) => messages.map(({ data }) => String(data)));

test("a local message that the survivor's log had is not listed when the others return", () => {
  const { scenario, east, west } = linked(active, { members: 3 });

  scenario.commit(west, publish('local', 'kept'));
  loseMajority(scenario, scenario.sites[1]);
  scenario.heal();

  expect(messagesAt(scenario, west, 'local')).toEqual(['kept']);
  expect(scenario.conflicts(east)).toEqual([]);
});

test("an ended epoch's local message is listed, though a later one has its revision as a position", () => {
  const { scenario, east, west } = linked(active, { members: 3 });
  const other = leaveBehind(scenario, scenario.sites[1]);

  scenario.commit(other, publish('local', 'plain'));

  for (let index = 0; index < 10; index += 1) {
    scenario.commit(other, { ...publish('local', 'keyed'), idempotencyKey: `key ${index}` });
  }

  scenario.runFor(1000);
  scenario.recover(west);
  scenario.heal();

  expect(listedAt(scenario, east)).toEqual(['plain']);
});

test('a local message of an ended epoch is listed, though its topic is replicated by now', () => {
  const { scenario, east, west } = linked(active, { members: 3 });
  const other = leaveBehind(scenario, scenario.sites[1]);
  const more = { ...active, topics: ['shared*', 'orders'] };

  scenario.commit(other, publish('orders', 'plain'));
  scenario.require(other, (services, reply) =>
    services.sites.link({ ...scenario.settingsOf(scenario.sites[1]), ...more }, reply),
  );
  scenario.recover(west);

  for (const site of scenario.sites) {
    link(scenario, site, more);
  }

  scenario.heal();

  expect(listedAt(scenario, east)).toEqual(['plain']);
});

test('after two recoveries, a later message with the same bytes does not stand for a lost one', () => {
  const { scenario, east } = linked(active, { members: 5 });
  const [first, second, ...majority] = scenario.sites[1].machines;
  const tickAt = (machine, lost) => {
    for (let index = 0; index < 10; index += 1) {
      scenario.commit(machine, publish('local', 'tick'));
    }

    for (const each of lost) {
      each.cutPower();
    }
  };

  first.cutPower();
  second.cutPower();
  scenario.runFor(5000);
  tickAt(majority[0], majority);
  first.start();
  second.start();
  scenario.recover(first);
  scenario.runFor(15_000);
  tickAt(first, [second]);
  scenario.recover(first);
  scenario.heal();

  expect(listedAt(scenario, east)).toHaveLength(10);
});
