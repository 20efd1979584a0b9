/** A conflict that a person applies takes effect once, and so do its messages, at every site. */

import { expect, test, vi } from 'vitest';
import { KiB } from '../../base/limits.ts';
import { messagesAt } from './member-data.ts';
import { FederationScenario, publish } from './testing/federation-scenario.ts';
import { fill, leaveBehind, link, linked, rebuild, reset, unlink } from './testing/linked-sites.ts';
import { add, put } from './transactions.ts';

const heard = (scenario, ...machines) =>
  machines.map((machine) => messagesAt(scenario, machine, 'shared'));

const active = { mode: 'active', topics: ['shared*'] };
const shortJournal = { retention: { journalBytes: 2 * KiB } };

/** West's commit has lost at east, and west has delivered its message. Returns the conflict's id. */
function loseAtWest({ scenario, east, west, cut }) {
  cut();
  scenario.commit(east, [put('stock', 4)]);
  scenario.commit(west, { mutations: [put('stock', 3)], ...publish('shared', 'sold') });
  scenario.heal();

  return scenario.conflicts(east)[0].id;
}

const apply = (scenario, machine, id) =>
  scenario.require(machine, (services, reply) => services.merging.resolveConflict(id, true, reply));

test('a site that is unlinked does not deliver its message again when its conflict is applied', () => {
  const sites = linked(active);
  const { scenario, west } = sites;
  const id = loseAtWest(sites);

  unlink(scenario, west);
  apply(scenario, west, id);

  expect(scenario.keys(west).stock).toBe('3');
  expect(heard(scenario, west)).toEqual([['sold']]);
});

test('a message that a site delivered while it was unlinked is not repeated when it rejoins', () => {
  const sites = linked(active, { sites: 3 });
  const { scenario, east, west, north } = sites;
  const id = loseAtWest(sites);

  unlink(scenario, north);
  apply(scenario, north, id);
  apply(scenario, east, id);
  link(scenario, scenario.sites[2], active);
  reset(scenario, north);
  scenario.settle();

  expect(heard(scenario, east, west, north)).toEqual([['sold'], ['sold'], ['sold']]);
});

test("a rebuilt site gets the message of its predecessor's loser, even after a gap", () => {
  const sites = linked(active, shortJournal);
  const { scenario, east, west, cut } = sites;
  const id = loseAtWest(sites);

  rebuild(scenario, west);
  link(scenario, scenario.sites[1], active);
  scenario.settle();
  cut();
  fill(scenario, east, 30);
  scenario.heal();
  apply(scenario, east, id);
  scenario.settle();

  expect(heard(scenario, east, west)).toEqual([['sold'], ['sold']]);
});

test.each(['first', 'newest'])(
  'after applying has lost twice, the %s conflict closes all',
  (which) => {
    const sites = linked(active);
    const { scenario, east, west, cut } = sites;
    const first = loseAtWest(sites);
    let newest = first;

    for (const [lost, next, stock] of [
      [east, west, 8],
      [west, east, 9],
    ]) {
      cut();
      apply(scenario, lost, newest);
      scenario.promote(next, true);
      scenario.commit(next, [put('stock', stock)]);
      scenario.heal();
      newest = scenario.conflicts(next).at(-1).id;
    }

    apply(scenario, east, which === 'first' ? first : newest);
    scenario.settle();

    expect(scenario.keys(west).stock).toBe('3');
    expect(scenario.conflicts(west)).toEqual([]);
    expect(heard(scenario, east, west)).toEqual([['sold'], ['sold']]);
  },
);

test('a conflict can be applied, though another history dropped the same request as a repeat', () => {
  const { scenario, east, west, north } = linked({}, { sites: 3 });
  const [eastSite, westSite, northSite] = scenario.sites;
  const isolateOnly = (site) => {
    scenario.siteNetwork.heal();
    scenario.siteNetwork.isolate(site);
    scenario.runFor(8000);
  };

  isolateOnly(westSite);
  scenario.commit(east, [put('stock', 3), add('paid', 100n)]);
  scenario.runFor(2000);
  scenario.promote(west, true);
  scenario.commit(west, [put('stock', 4)]);
  isolateOnly(northSite);

  const [{ id }] = scenario.conflicts(west);

  // The commit still stands at north, which is made to win the tie with west.
  scenario.siteNetwork.isolate(eastSite);
  apply(scenario, west, id);
  vi.spyOn(scenario.random, 'id').mockReturnValue('f'.repeat(16));
  scenario.promote(north, true);
  vi.restoreAllMocks();
  isolateOnly(eastSite);
  expect(north.status.site.state).toBe('primary');

  scenario.promote(east, true);
  scenario.heal();
  apply(scenario, east, id);

  expect(scenario.keys(east).paid).toBe('100');
});

test.each([
  ['stays linked', ({ scenario, west }, id) => apply(scenario, west, id)],
  [
    'is unlinked',
    ({ scenario, east }, id) => {
      unlink(scenario, east);
      apply(scenario, east, id);
    },
  ],
  [
    'is forced meanwhile',
    ({ scenario, east, west, cut }, id) => {
      cut();
      apply(scenario, west, id);
      scenario.promote(east, true);
      scenario.heal();
    },
  ],
  [
    'is rebuilt',
    ({ scenario, east, west }, id) => {
      rebuild(scenario, east);
      link(scenario, scenario.sites[0], { topics: ['shared*'] });
      scenario.settle();
      apply(scenario, west, id);
    },
  ],
])('a message that had left the journal is in the topic once, if its site %s', (_, act) => {
  const sites = linked({}, shortJournal);
  const { scenario, east, west, cut } = sites;

  cut();
  scenario.commit(east, publish('shared', 'sold'));
  fill(scenario, east, 30);
  scenario.promote(west, true);
  scenario.heal();
  act(sites, scenario.conflicts(west).find(({ messages }) => messages.length > 0).id);
  scenario.runFor(3000);

  expect(heard(scenario, east)).toEqual([['sold']]);
});

test('a conflict from before the link delivers its message on a topic that is not replicated', () => {
  const scenario = new FederationScenario({ sites: 2 });
  const [first] = scenario.machines;

  scenario.configure(first, {});

  const other = leaveBehind(scenario, scenario.sites[0]);

  scenario.propose(first, { mutations: [put('stock', 3)], ...publish('local', 'sold') });
  scenario.commit(other, [put('stock', 4)]);
  scenario.heal();
  scenario.link({ topics: ['shared*'] });
  scenario.settle();
  apply(scenario, other, scenario.conflicts(other)[0].id);

  expect(messagesAt(scenario, other, 'local')).toEqual(['sold']);
});

test("a request that two sites delivered and lost is not delivered again after its key's life", () => {
  const options = { sites: 3, retention: { idempotencyKeyMs: 5000 } };
  const { scenario, east, west, north, cut } = linked(active, options);
  const sale = { mutations: [put('stock', 3)], ...publish('shared', 'sold'), idempotencyKey: 'k' };

  cut();
  scenario.commit(east, [put('stock', 4)]);
  scenario.commit(west, sale);
  scenario.commit(north, sale);
  scenario.heal();
  scenario.runFor(40_000);
  apply(scenario, east, scenario.conflicts(east)[0].id);
  scenario.settle();

  expect(heard(scenario, east, west, north)).toEqual([['sold'], ['sold'], ['sold']]);
});

test('a conflict that was applied at one rival is applied at another that only listed it', () => {
  const { scenario, east, west, north } = linked({ mode: 'active' }, { sites: 3 });
  const [eastSite, westSite, northSite] = scenario.sites;
  const { siteNetwork } = scenario;

  siteNetwork.isolate(northSite);
  siteNetwork.isolate(westSite);
  scenario.commit(west, [put('stock', 1), add('paid', 10n)]);
  scenario.commit(east, [put('stock', 2)]);
  siteNetwork.heal();
  siteNetwork.isolate(northSite);
  scenario.runFor(5000);
  scenario.promote(north, true);
  siteNetwork.heal();
  siteNetwork.isolate(westSite);
  scenario.runFor(5000);

  const [{ id }] = scenario.conflicts(north);

  scenario.require(north, (services, reply) => services.merging.resolveConflict(id, true, reply));
  scenario.promote(west, true);
  siteNetwork.heal();
  siteNetwork.cut(westSite, eastSite);
  scenario.runFor(5000);
  scenario.heal();

  expect(scenario.keys(west).paid).toBe('10');
});

test('a site that cannot resolve a conflict names the one that can', () => {
  const { scenario, west } = linked();
  const refusal = scenario.answerTo(west, (services, reply) =>
    services.merging.resolveConflict('0123456789abcdef-1', true, reply),
  );

  expect(refusal.message).toContain('The primary is east.');
});
