/** What a request gets when it is repeated under its idempotency key. */

import { expect, test } from 'vitest';
import { limits } from '../../base/limits.ts';
import { replicationNames } from '../../base/options.ts';
import { scripted, sourceOf } from '../checkers/scripted.ts';
import { installBuild } from '../faults/upgrades.ts';
import { call } from '../workload/calls.ts';
import { outcomeOf, put, Scenario } from './testing/scenario.ts';

function begin(build = 'new') {
  const scenario = new Scenario();

  for (const machine of scenario.machines) {
    installBuild(machine, build);
  }

  const members = scenario.form();

  scenario.register(members[0], scripted, sourceOf(1));

  return { scenario, members };
}

const keeping = (text, idempotencyKey = 'once') => ({
  ...put('ticket', text),
  idempotencyKey,
  result: Buffer.from(text),
});

/** Commits without the checkers, which take every acknowledged request to have run. */
function repeat(scenario, machine, parts) {
  const { request } = scenario.transactions.begin(parts);
  const pending = { isAnswered: false };

  call(
    machine,
    (services, reply) => services.commit(request, reply),
    (answer) => Object.assign(pending, { isAnswered: true, answer }),
  );

  return scenario.resultOf(pending);
}

/** Rolls back twice under one key, and changes what the call reads in between. */
function rollBackTwice(scenario, [leader, one, other], idempotencyKey) {
  const sent = scenario.procedureCalls.begin({
    steps: [['get', 'funds'], ['rollback']],
    idempotencyKey,
  });
  const first = scenario.resultOf(scenario.callProcedure(one, sent));

  scenario.commit(leader, put('funds', idempotencyKey));

  return [first, scenario.resultOf(scenario.callProcedure(other, sent))];
}

test('under each protocol, a repeat gets the first result, of a commit or of a rollback', () => {
  const { scenario, members } = begin();
  const [leader, one, other] = members;

  for (const protocol of replicationNames) {
    scenario.replicateBy(leader, protocol);

    const first = scenario.commit(one, keeping('1', protocol));
    const replay = { ...first, replayed: true, result: Buffer.from('1') };
    const [rolledBack, again] = rollBackTwice(scenario, members, `call ${protocol}`);

    expect(repeat(scenario, other, keeping('2', protocol))).toEqual(replay);
    expect(repeat(scenario, leader, { idempotencyKey: protocol })).toEqual(replay);
    expect(scenario.get(leader, 'ticket')).toBe('1');
    expect(again).toEqual({ ...rolledBack, replayed: true });
  }
});

test('a result outlasts a restart of every member', () => {
  const { scenario, members } = begin();

  scenario.commit(members[0], keeping('1'));
  scenario.fill(members[0], 100);

  for (const machine of members) {
    machine.kill();
  }

  scenario.bringUp(...members);

  expect(String(repeat(scenario, members[1], keeping('2')).result)).toBe('1');
});

test('at feature level 0 a result is refused, and a rollback uses no key', () => {
  const { scenario, members } = begin('held');
  const [first, again] = rollBackTwice(scenario, members, 'call');

  expect(outcomeOf(scenario.answerTo(scenario.send(members[0], keeping('1'))))).toBe(
    'UPGRADE_PENDING',
  );
  expect(again.replayed).toBe(false);
  expect(again.result).not.toBe(first.result);
});

test('a result needs a key, and has a limit', () => {
  const { scenario, members } = begin();
  const full = 'x'.repeat(limits.maxKeptResultBytes);

  expect(() => repeat(scenario, members[0], keeping('1', ''))).toThrow('needs an idempotency key');
  expect(() => repeat(scenario, members[0], keeping(`${full}x`))).toThrow('A result');

  scenario.commit(members[0], keeping(full));

  expect(String(repeat(scenario, members[1], keeping('')).result)).toBe(full);
});
