/** A commit's own messages, and those of a merge procedure that runs in its place, come once each. */

import { expect, test } from 'vitest';
import { messagesAt } from './member-data.ts';
import { publish } from './testing/federation-scenario.ts';
import { leaveBehind, linked } from './testing/linked-sites.ts';
import { put } from './transactions.ts';

const sale = { mutations: [put('stock', 3)], ...publish('shared', 'sold') };

const heard = (scenario) =>
  scenario.sites.map(({ machines: [machine] }) => messagesAt(scenario, machine, 'shared'));

function settleStockBy(scenario, source) {
  for (const machine of scenario.machines) {
    scenario.require(machine, (services, reply) =>
      services.procedures.register('settle', source, '', reply),
    );
    scenario.configure(machine, {
      rules: [{ prefix: 'stock', policy: 'procedure', procedure: 'settle' }],
    });
  }
}

test("a former primary gets the procedure's message after its own", () => {
  const { scenario, east, west, cut } = linked();

  settleStockBy(scenario, "(tx) => { tx.publish('shared', 'merged') }");
  cut();
  scenario.commit(east, sale);
  scenario.promote(west, true);
  scenario.commit(west, [put('stock', 4)]);
  scenario.heal();

  expect(heard(scenario)).toEqual([['sold', 'merged'], ['merged']]);
});

test.each([
  ["tx.put('settled', '1')", [['sold'], ['sold'], ['sold']]],
  [
    "if (messages.length > 0) tx.publish('shared', 'merged')",
    [['merged', 'sold'], ['sold', 'merged'], ['sold']],
  ],
])('a commit that was settled by %s passes under another primary', (statement, expected) => {
  const { scenario, east, west, north } = linked({ mode: 'active' }, { sites: 3 });
  const [, westSite, northSite] = scenario.sites;

  settleStockBy(scenario, `(tx, { messages }) => { ${statement} }`);
  scenario.siteNetwork.isolate(northSite);
  scenario.siteNetwork.isolate(westSite);
  scenario.commit(west, sale);
  scenario.commit(east, [put('stock', 4)]);
  scenario.siteNetwork.heal();
  scenario.siteNetwork.isolate(northSite);
  scenario.pollUntil('it is merged', () => west.status.site.unmerged === 0);
  expect(scenario.conflicts(west)).toMatchObject([{ settlement: 'procedure' }]);

  scenario.promote(north, true);
  scenario.commit(north, [put('stock', 3)]);
  scenario.heal();

  expect(heard(scenario)).toEqual(expected);
});

test("a procedure's message comes once, though two histories settle the same request", () => {
  const { scenario, west, cut } = linked({}, { members: 3 });

  settleStockBy(
    scenario,
    "(tx, { messages }) => { if (messages[0]) tx.publish('shared', 'merged') }",
  );
  cut();
  scenario.promote(west, true);

  for (const site of scenario.sites) {
    const other = leaveBehind(scenario, site);

    scenario.propose(site.machines[0], { ...sale, idempotencyKey: 'sale' });
    scenario.commit(other, [put('stock', 4)]);
    site.network.heal();
    scenario.runFor(5000);
  }

  scenario.heal();

  expect(heard(scenario)).toEqual([['merged'], ['merged']]);
});
