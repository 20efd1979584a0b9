/** Priority claims of transactions that take seconds. */

import { expect, test } from 'vitest';
import { blankCommit } from '../../base/blank-commit.ts';
import { call } from '../workload/calls.ts';
import { outcomeOf, put, Scenario } from './testing/scenario.ts';

const claim = { contender: 'slow', turnMs: 20_000 };

/** `slow` has a turn on `key`, and the leader holds back a write to it. */
function duringTurn(prepare = () => {}, heldParts = () => ({})) {
  const scenario = new Scenario();
  const [leader, slow] = scenario.form();

  const attempt = (meanwhile) => {
    const read = scenario.resultOf(scenario.ask(slow, { keys: ['key'] }));

    meanwhile();

    const operation = scenario.transactions.begin({ ...put('report', ''), claim }, [read]);

    return outcomeOf(scenario.answerTo(scenario.send(slow, operation)));
  };

  prepare(scenario, leader);
  expect(attempt(() => scenario.commit(leader, put('key', '1')))).toBe('CONFLICT');
  scenario.settle();

  return {
    scenario,
    leader,
    slow,
    attempt,
    held: scenario.send(leader, { ...put('key', '2'), ...heldParts() }),
  };
}

/** Sends exactly these parts, without the condition by which the checkers know a request. */
function sendBare(machine, parts) {
  const pending = { isAnswered: false };

  call(
    machine,
    (services, reply) => services.commit({ ...blankCommit, ...parts }, reply),
    (answer) => Object.assign(pending, { isAnswered: true, answer }),
  );

  return pending;
}

test('a turn covers an attempt of ten seconds, and the held write then commits', () => {
  const { scenario, attempt, held } = duringTurn();

  expect(attempt(() => scenario.runFor(10_000))).toBe('success');
  expect(outcomeOf(scenario.answerTo(held))).toBe('success');
});

test('a commit of nothing but the claim ends its turn', () => {
  const { scenario, slow, held } = duringTurn();

  scenario.runFor(1000);
  expect(held.isAnswered).toBe(false);

  sendBare(slow, { claim });
  scenario.runFor(1000);
  expect(outcomeOf(held.answer)).toBe('success');
});

test('a renewal passes the held writes, unless one of them revokes its lease', () => {
  const { scenario, leader, held } = duringTurn((group, member) => {
    for (const lease of ['kept', 'revoked']) {
      group.commit(member, { actions: [{ kind: 'grant', lease, ttlMs: 60_000 }] });
    }
  });

  scenario.send(leader, { actions: [{ kind: 'revoke', lease: 'revoked' }] });

  const [kept, revoked] = ['kept', 'revoked'].map((lease) =>
    sendBare(leader, { actions: [{ kind: 'renew', lease }] }),
  );

  expect(outcomeOf(scenario.answerTo(kept))).toBe('success');
  expect(held.isAnswered).toBe(false);
  expect(outcomeOf(scenario.answerTo(revoked))).toBe('NO_SUCH_LEASE');
});

test("a held write holds back its own client's later writes, and no other client's", () => {
  let seen = '';
  const from = (client, sequence) => ({ requestId: { client, sequence, acknowledged: 0, seen } });
  const { scenario, leader, slow, held } = duringTurn(
    (group, member) => {
      seen = group.commit(member, put('first', '')).token;
    },
    () => from('busy', 1),
  );
  const own = scenario.send(leader, { ...put('own', ''), ...from('busy', 2) });
  const other = scenario.send(leader, { ...put('other', ''), ...from('other', 1) });
  const unnamed = scenario.send(leader, put('unnamed', ''));

  scenario.runFor(1000);
  expect([held, own, other, unnamed].map(({ isAnswered }) => isAnswered)).toEqual([
    false,
    false,
    true,
    false,
  ]);

  sendBare(slow, { claim });
  scenario.runFor(1000);
  expect([held, own, unnamed].map(({ answer }) => outcomeOf(answer))).toEqual(
    Array(3).fill('success'),
  );
});

test('a claim that writes nothing gains a turn too', () => {
  const scenario = new Scenario();
  const [leader, slow] = scenario.form();
  const read = scenario.resultOf(scenario.ask(slow, { keys: ['key'] }));

  scenario.commit(leader, put('key', '1'));

  const lost = sendBare(slow, { snapshot: read.snapshot, readKeys: ['key'], claim });

  expect(outcomeOf(scenario.answerTo(lost))).toBe('CONFLICT');
  scenario.settle();

  const held = scenario.send(leader, put('key', '2'));

  scenario.runFor(1000);
  expect(held.isAnswered).toBe(false);
});
