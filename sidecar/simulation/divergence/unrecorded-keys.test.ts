/** A key that is used while the journal is off still keeps a late merge from repeating its commit. */

import { expect, test } from 'vitest';
import { backupAt } from './member-data.ts';
import { FederationScenario } from './testing/federation-scenario.ts';
import { leaveBehind } from './testing/linked-sites.ts';
import { add, put } from './transactions.ts';

const shortLife = { retention: { idempotencyKeyMs: 3000 } };
const payment = { mutations: [add('paid', 100n)], idempotencyKey: 'payment' };

const causes = (scenario, machine) => scenario.conflicts(machine).map(({ cause }) => cause);

function turnJournalOff(scenario, machine) {
  scenario.require(machine, (services, reply) =>
    services.merging.configure({ tentative: false, rules: [] }, reply),
  );
}

test.each([
  [
    'an ended epoch',
    (scenario, first, other) => {
      scenario.commit(other, payment);
      scenario.recover(first);

      return first;
    },
  ],
  [
    'a member that is cut off',
    (scenario, first, other) => {
      scenario.propose(first, payment);

      return other;
    },
  ],
])('a commit of %s is listed if it was retried while the journal was off', (_, diverge) => {
  const scenario = new FederationScenario(shortLife);
  const [first] = scenario.machines;

  scenario.configure(first, {});

  const survivor = diverge(scenario, first, leaveBehind(scenario, scenario.sites[0]));

  turnJournalOff(scenario, survivor);
  scenario.commit(survivor, payment);
  scenario.runFor(20_000);
  scenario.heal();

  expect([scenario.keys(first).paid, causes(scenario, first)]).toEqual(['100', ['inexact']]);
});

test('two tentative commits under one key count once, though they are merged with no journal', () => {
  const scenario = new FederationScenario({ ...shortLife, members: 5 });
  const [first, second, third] = scenario.machines;

  scenario.configure(first, {});

  for (const machine of [first, second]) {
    scenario.cutOff(machine);
    scenario.propose(machine, payment);
  }

  scenario.runFor(5000);
  turnJournalOff(scenario, third);
  second.cutPower();
  scenario.sites[0].network.heal();
  scenario.runFor(20_000);
  scenario.heal();

  expect(scenario.keys(third).paid).toBe('100');
});

test('a tentative commit is listed if it was retried after a restore took the revisions back', () => {
  const scenario = new FederationScenario(shortLife);
  const [first] = scenario.machines;
  const backup = backupAt(scenario, first);

  for (let index = 0; index < 30; index += 1) {
    scenario.commit(first, { mutations: [put('other', index)], idempotencyKey: `other ${index}` });
  }

  scenario.configure(first, {});

  const other = leaveBehind(scenario, scenario.sites[0]);

  scenario.propose(first, payment);
  scenario.awaitEpoch(other, scenario.restore(other, backup).epoch);
  scenario.commit(other, payment);
  scenario.runFor(20_000);
  scenario.heal();

  expect([scenario.keys(other).paid, causes(scenario, other)]).toEqual(['100', ['inexact']]);
});
