/** A request that is sent again may be in a deposed leader's log too, which a forced recovery brings back. */

import { expect, test } from 'vitest';
import { blankCommit } from '../../base/blank-commit.ts';
import { plainCall } from '../checkers/procedure-calls.ts';
import { call } from '../workload/calls.ts';
import { FederationScenario, reasonOf } from './testing/federation-scenario.ts';
import { fill, linked, reset } from './testing/linked-sites.ts';
import { add, put } from './transactions.ts';

test.each(['new', 'held'])(
  'a request counts once, though a recovered log has it after a promotion that never committed (%s)',
  (build) => {
    const { scenario, east } = linked({ mode: 'active' }, { members: 3, builds: { west: build } });
    const { machines, network } = scenario.sites[1];
    const survivor = machines.find(({ name, status }) => status.leader === name);
    const other = machines.find((machine) => machine !== survivor);
    const { snapshot: seen } = scenario.reading(survivor, []);
    const requestId = { client: 'app', sequence: 1, acknowledged: 0, seen };
    const request = { mutations: [add('count', 1n)], requestId };
    const { shard } = survivor.member.services.sites;
    const propose = shard.propose.bind(shard);

    // The leader is cut off just as it proposes the promotion itself.
    shard.propose = (type, ...rest) => {
      if (type.kind === 'seize') {
        network.isolate(survivor);
      }

      propose(type, ...rest);
    };
    survivor.running.process.run(() => survivor.member.services.sites.promote(true, 1, () => {}));
    scenario.runFor(100);
    expect(reasonOf(scenario.send(survivor, request))).toBe('OUTCOME_UNKNOWN');
    scenario.pollUntil('it commits', () => reasonOf(scenario.send(other, request)) === 'success');
    scenario.pollUntil('it is merged', () => scenario.keys(east).count === '1');
    scenario.recover(survivor);
    scenario.heal();

    expect(east.status.site.primary).toBe('west');
    expect(scenario.keys(east).count).toBe('1');
  },
);

test.each([1, 2])(
  "a request in a deposed leader's log counts once if it was sent again, with %i sites",
  (sites) => {
    const scenario = sites === 1 ? new FederationScenario() : linked({}, { members: 3 }).scenario;
    const [site] = scenario.sites;
    const { deposed } = rolesAt(site);
    const [survivor, lost] = site.machines.filter((machine) => machine !== deposed);

    scenario.configure(deposed, {});

    const seen = scenario.commit(deposed, [put('earlier', 1)]).token;
    const requestId = { client: 'app', sequence: 1, acknowledged: 0, seen };
    const payment = { ...blankCommit, mutations: [add('paid', 100n)], requestId };
    const others = Array.from({ length: 5 }, (_, index) => ({
      ...blankCommit,
      mutations: [put(`abandoned/${index}`, 1)],
    }));

    scenario.runFor(20_000);
    site.network.isolate(deposed);

    for (const request of [...others, payment]) {
      call(
        deposed,
        (services, reply) => services.commit(request, reply),
        () => {},
      );
    }

    scenario.runFor(100);
    deposed.kill();
    scenario.pollUntil(
      'the others lead',
      () => ![deposed.name, ''].includes(survivor.status.leader),
    );
    scenario.commit(survivor, payment);
    scenario.runFor(1000);
    lost.kill();
    scenario.recover(survivor);
    scenario.heal();

    expect([scenario.keys(survivor).paid, scenario.conflicts(survivor)]).toEqual(['100', []]);
  },
);

/** A payment follows a command in a deposed leader's log, and is then committed without it. One member is down. */
function resendBehind(kind, ask, meanwhile = () => {}) {
  const { scenario, east } = linked({ mode: 'active' }, { members: 5 });
  const site = scenario.sites[1];
  const { deposed } = rolesAt(site);
  const others = site.machines.filter((machine) => machine !== deposed);
  const { shard } = deposed.member.services.sites;
  const propose = shard.propose.bind(shard);

  scenario.configure(deposed, {});
  fill(scenario, east, 20);
  scenario.runFor(20_000);

  const seen = scenario.reading(deposed, ['stock']).snapshot;
  const requestId = { client: 'app', sequence: 1, acknowledged: 0, seen };
  const payment = { ...blankCommit, mutations: [add('paid', 100n)], requestId };

  others.at(-1).kill();
  shard.propose = (type, ...rest) => {
    if (type.kind === kind) {
      site.network.isolate(deposed);
    }

    propose(type, ...rest);
  };
  call(deposed, ask, () => {});
  scenario.runFor(40);
  call(
    deposed,
    (services, reply) => services.commit(payment, reply),
    () => {},
  );
  scenario.runFor(100);
  deposed.kill();
  scenario.pollUntil(
    'the others lead',
    () => ![deposed.name, ''].includes(others[0].status.leader),
  );
  meanwhile(scenario, others[0]);
  scenario.commit(others[0], payment);
  scenario.runFor(25_000);

  for (const machine of others) {
    machine.kill();
  }

  return { scenario, deposed, others };
}

test.each(['the deposed leader', 'a member that was down'])(
  'a request behind an unlink that never committed counts once, after a recovery from %s',
  (which) => {
    const { scenario, deposed, others } = resendBehind('unlink', (services, reply) =>
      services.sites.link(undefined, reply),
    );
    const [survivor, returning] =
      which === 'the deposed leader' ? [deposed, others[0]] : [others.at(-1), deposed];

    survivor.start();
    scenario.runFor(100);
    scenario.recover(survivor);
    scenario.sites[1].network.heal();
    returning.start();
    scenario.runFor(15_000);

    expect([scenario.keys(survivor).paid, returning.status.diverged]).toEqual(['100', []]);
  },
);

test('a request behind a promotion that never committed counts once, though the site was reset meanwhile', () => {
  const { scenario, deposed } = resendBehind(
    'seize',
    (services, reply) => services.sites.promote(true, 1, reply),
    (scenario, leader) => {
      reset(scenario, leader);
      scenario.runFor(3000);
    },
  );

  deposed.start();
  scenario.runFor(100);
  scenario.recover(deposed);
  scenario.heal();

  expect(scenario.keys(deposed).paid).toBe('100');
});

function rolesAt({ machines }) {
  const leader = machines.find(({ name, status }) => name === status.leader);

  return { deposed: leader, other: machines.find((machine) => machine !== leader) };
}

test('a deposed leader does not log a request that began under its successor', () => {
  const { scenario, west } = linked({ mode: 'active' }, { members: 3 });
  const [site] = scenario.sites;
  const { deposed, other } = rolesAt(site);
  const { process } = deposed.running;
  const pausedAtMs = process.now();

  site.network.isolate(deposed);
  process.pause();
  scenario.pollUntil('the others lead', () => ![deposed.name, ''].includes(other.status.leader));
  scenario.promote(west, true);
  scenario.pollUntil('they follow', () => other.status.site.state === 'following');

  const seen = scenario.commit(other, [put('later', 1)]).token;
  const requestId = { client: 'app', sequence: 1, acknowledged: 0, seen };
  const payment = { ...blankCommit, mutations: [add('paid', 100n)], requestId };

  scenario.commit(other, payment);
  scenario.pollUntil('it is merged', () => scenario.keys(west).paid === '100');
  process.jumpClock(pausedAtMs - process.now());
  process.resume();
  scenario.send(deposed, payment);
  scenario.recover(deposed);
  scenario.heal();

  expect([scenario.keys(west).paid, scenario.conflicts(west)]).toEqual(['100', []]);
});

test("a write that is in a deposed leader's log is not told to go elsewhere", () => {
  const { scenario, west } = linked({}, { members: 5 });
  const [site] = scenario.sites;
  const { deposed, other: sender } = rolesAt(site);
  const third = site.machines.find((machine) => machine !== deposed && machine !== sender);
  const payment = { ...blankCommit, mutations: [add('paid', 100n)] };
  const { process } = sender.running;
  const answers = [];

  site.network.isolate(deposed, sender);
  call(
    sender,
    (services, reply) => services.commit(payment, reply),
    (answer) => answers.push(answer),
  );
  scenario.runFor(50);

  const pausedAtMs = process.now();

  deposed.kill();
  process.pause();
  scenario.pollUntil('the others lead', () => ![deposed.name, ''].includes(third.status.leader));
  scenario.promote(west, true);
  scenario.pollUntil('they follow', () => third.status.site.state === 'following');
  site.network.heal();
  process.jumpClock(pausedAtMs - process.now());
  process.resume();
  scenario.runUntil('it is answered', () => answers.length > 0);

  expect(answers).toMatchObject([
    { reason: 'OUTCOME_UNKNOWN', message: expect.stringContaining('the leader changed') },
  ]);
});

test("a call that is in a deposed leader's log is not run again under another identity", () => {
  const scenario = new FederationScenario({ members: 5 });
  const [site] = scenario.sites;
  const { deposed, other: sender } = rolesAt(site);
  const third = site.machines.find((machine) => machine !== deposed && machine !== sender);
  const source = "(tx) => { if (String(tx.get('open')) === 'yes') tx.add('paid', 100); }";
  const answers = [];

  scenario.configure(deposed, {});
  scenario.require(deposed, (services, reply) =>
    services.procedures.register('pay', source, '', reply),
  );
  scenario.commit(deposed, [put('open', 'yes')]);
  scenario.runFor(20_000);
  site.network.isolate(deposed, sender);
  call(
    sender,
    (services, reply) => services.procedures.call({ ...plainCall, procedure: 'pay' }, 0, reply),
    (answer) => answers.push(answer),
  );
  scenario.runFor(50);
  deposed.kill();
  scenario.pollUntil('the others lead', () => ![deposed.name, ''].includes(third.status.leader));
  scenario.commit(third, [put('open', 'yes')]);
  site.network.heal();
  scenario.runUntil('it is answered', () => answers.length > 0);

  for (const machine of site.machines.filter((each) => each !== deposed)) {
    machine.kill();
  }

  deposed.start();
  scenario.runFor(100);
  scenario.recover(deposed);
  scenario.heal();

  expect([reasonOf(answers[0]), scenario.keys(third).paid]).toEqual(['OUTCOME_UNKNOWN', '100']);
});
