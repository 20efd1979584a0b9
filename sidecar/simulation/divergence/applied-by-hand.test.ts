/** A person applies a rebuilt conflict, and a member with the same commit in its journal then returns. */

import { expect, test } from 'vitest';
import { KiB } from '../../base/limits.ts';
import { messagesAt } from './member-data.ts';
import { FederationScenario, publish } from './testing/federation-scenario.ts';
import { fill, leaveBehind, linked } from './testing/linked-sites.ts';
import { add, put } from './transactions.ts';

const setJournal = (scenario, machine, tentative) =>
  scenario.require(machine, (services, reply) =>
    services.merging.configure({ tentative, rules: [] }, reply),
  );
const payments = (scenario, machine) =>
  scenario.conflicts(machine).filter(({ messages }) => messages.length > 0);

function applyNewest(scenario, machine) {
  const { id } = payments(scenario, machine).at(-1);

  scenario.require(machine, (services, reply) => services.merging.resolveConflict(id, true, reply));
}

/** The survivor lacks a payment. One member has it in its journal, and another lists it from its changes. */
function listRebuiltPayment(loss) {
  const scenario = new FederationScenario({ members: 5, retention: { journalBytes: 4 * KiB } });
  const [survivor, rebuilt, exact, ...others] = scenario.machines;

  setJournal(scenario, survivor, loss === 'truncated');
  scenario.runFor(20_000);
  leaveBehind(scenario, scenario.sites[0]);
  survivor.kill();
  setJournal(scenario, rebuilt, true);
  scenario.commit(rebuilt, { mutations: [add('visits', 10n)], ...publish('payments', 'paid') });
  scenario.runFor(1000);
  exact.kill();
  fill(scenario, rebuilt, 60);
  setJournal(scenario, rebuilt, loss === 'truncated');
  scenario.runFor(3000);

  for (const machine of [rebuilt, ...others]) {
    machine.kill();
  }

  scenario.sites[0].network.heal();
  survivor.start();
  scenario.runFor(100);
  scenario.recover(survivor);
  rebuilt.start();
  scenario.runFor(15_000);

  return { scenario, survivor, rebuilt, exact };
}

function expectOnce({ scenario, survivor, exact }) {
  exact.start();
  scenario.runFor(15_000);

  expect(exact.status.diverged).toEqual([]);
  expect(scenario.keys(survivor).visits).toBe('10');
  expect(messagesAt(scenario, survivor, 'payments')).toEqual(['paid']);
}

test.each(['truncated', 'turned off'])('it is listed, if the other journal was %s', (loss) => {
  const group = listRebuiltPayment(loss);

  applyNewest(group.scenario, group.survivor);
  expectOnce(group);
  expect(payments(group.scenario, group.survivor)).toHaveLength(1);
});

test('it counts once if the first application was lost in a second recovery, and is applied again', () => {
  const group = listRebuiltPayment('truncated');
  const { scenario, survivor, rebuilt } = group;

  scenario.require(rebuilt, (services, reply) =>
    services.administration.changeMember(survivor.name, 'learner', reply),
  );
  scenario.runFor(20_000);
  survivor.kill();
  applyNewest(scenario, rebuilt);
  rebuilt.kill();
  survivor.start();
  scenario.runFor(100);
  scenario.recover(survivor);
  rebuilt.start();
  scenario.runFor(15_000);

  expect(payments(scenario, survivor)).toHaveLength(2);

  applyNewest(scenario, survivor);
  expectOnce(group);
});

/** West is the primary, and lists a payment twice: rebuilt by east, and from north's journal. */
function listBothForms() {
  const sites = linked({}, { sites: 3, retention: { journalBytes: 4 * KiB } });
  const { scenario, east, west, north } = sites;

  scenario.runFor(5000);
  scenario.siteNetwork.isolate(scenario.sites[1]);
  scenario.commit(east, {
    mutations: [put('stock', 4), add('visits', 10n)],
    ...publish('shared', 'paid'),
  });
  scenario.runFor(2000);
  north.kill();
  fill(scenario, east, 60);
  scenario.promote(west, true);
  scenario.commit(west, [put('stock', 0)]);
  scenario.siteNetwork.heal();
  scenario.runFor(10_000);
  scenario.heal();

  return sites;
}

function applyAll(scenario, machine, wanted) {
  for (const { id, cause, keys, messages } of scenario.conflicts(machine)) {
    if (cause === wanted && (messages.length > 0 || keys.includes('visits'))) {
      scenario.require(machine, (services, reply) =>
        services.merging.resolveConflict(id, true, reply),
      );
    }
  }
}

test('each site that may repeat its message counts a gap, and its other conflict warns that it may be applied', () => {
  const { scenario, west, north } = listBothForms();
  const causes = () => payments(scenario, west).map(({ cause }) => cause);
  const { messageGaps } = north.status.site;

  expect(causes().sort()).toEqual(['changed', 'truncated']);

  applyAll(scenario, west, 'truncated');
  scenario.settle();

  expect([causes(), north.status.site.messageGaps]).toEqual([['inexact'], messageGaps + 1]);
  expect(west.status.site.messageGaps).toBe(1);
});

test('it counts once if rival primaries each apply one form', () => {
  const { scenario, east, west } = listBothForms();

  scenario.siteNetwork.isolate(scenario.sites[1]);
  scenario.promote(east, true);
  applyAll(scenario, east, 'truncated');
  scenario.runFor(1000);
  applyAll(scenario, west, 'changed');
  scenario.heal();

  expect(scenario.keys(west).visits).toBe('10');
});

test('a retry is listed if its first attempt was in doubt, and has been applied', () => {
  const { scenario, east, cut } = linked({ mode: 'active' }, { members: 3 });
  const site = scenario.sites[1];
  const leader = site.machines.find(({ name, status }) => name === status.leader);
  const [other, last] = site.machines.filter((machine) => machine !== leader);
  const seen = scenario.commit(leader, [put('earlier', 1)]).token;
  const requestId = { client: 'app', sequence: 1, acknowledged: 0, seen };
  const request = { mutations: [add('visits', 10n)], ...publish('shared', 'paid'), requestId };

  scenario.settle();
  cut();
  site.network.isolate(leader);
  scenario.send(leader, request);
  scenario.commit(other, request);

  for (let count = 0; count < 3; count += 1) {
    scenario.commit(other, [put('later', count)]);
    scenario.runFor(2000);
  }

  other.kill();
  last.kill();
  scenario.recover(leader);
  scenario.siteNetwork.heal();
  scenario.runFor(10_000);
  applyNewest(scenario, east);
  scenario.heal();

  expect([scenario.keys(east).visits, payments(scenario, east).length]).toEqual(['10', 1]);
});
