/** The edge cases of each replication protocol. */

import { expect, test } from 'vitest';
import { protocolNames, replicationNames } from '../../base/options.ts';
import { transactionIn } from '../../state/transactions/commands.ts';
import { revisionIn } from '../checkers/model.ts';
import { scripted, sourceOf } from '../checkers/scripted.ts';
import { CommitLoad } from './testing/commit-load.ts';
import { outcomeOf, put, Scenario } from './testing/scenario.ts';

const append = [
  ['get', 'text'],
  ['copy', 'text'],
];

function begin(protocol, options = {}) {
  const scenario = new Scenario(options);
  const members = scenario.form();
  const logged = [];

  scenario.register(members[0], scripted, sourceOf(1));
  scenario.replicateBy(members[0], protocol);
  scenario.prefix.extended.listen(({ commands }) =>
    logged.push(...commands.filter(({ kind }) => kind !== 'tick')),
  );

  const update = (machine, key, value = 'new') =>
    scenario.transactions.begin(put(key, value), [
      scenario.resultOf(scenario.ask(machine, { keys: [key] })),
    ]);

  return { scenario, members, logged, update };
}

const isProposalOf = (machine) => (frame) =>
  frame.from === machine.name && frame.message?.message?.kind === 'propose';

test('all thirty switches fail no request, and need no election', () => {
  const { scenario, members } = begin('certification');
  const load = new CommitLoad(scenario, members);
  const { view } = members[0].status;

  for (const from of replicationNames) {
    for (const to of replicationNames.filter((name) => name !== from)) {
      scenario.resultOf(scenario.askToSwitch(members[1], '', from));

      const switched = scenario.askToSwitch(members[2], '', to);

      do {
        for (const call of members.map((member) =>
          scenario.callProcedure(member, { steps: append }),
        )) {
          scenario.resultOf(call);
        }
      } while (!switched.isAnswered);

      expect(scenario.resultOf(switched).replication).toBe(to);
    }
  }

  load.stop();

  expect([load.failed, members[0].status.view]).toEqual([0, view]);
  expect(load.slowestMs).toBeLessThan(50);
});

test('incompatible protocols are refused with the reason, as is one that a version lacks', () => {
  const scenario = new Scenario();
  const [through, old] = scenario.machines;

  old.options = { ...old.options, protocols: protocolNames.filter((name) => name !== 'hybrid') };
  scenario.form();
  scenario.replicateBy(through, 'primary-backup');

  const refusal = (...wanted) =>
    scenario.answerTo(scenario.askToSwitch(through, ...wanted)).message;

  expect(refusal('ring')).toContain(
    'primary-backup cannot run with ring, since its leader must place',
  );
  expect(refusal('token', 'leader-certification')).toContain('cannot run with token');
  expect(refusal('', 'hybrid')).toContain('b runs a version that lacks hybrid');
  expect(refusal('', 'fast')).toContain(
    'The replication protocols of this version are certification, ',
  );
  expect(refusal('ring', 'two-phase')).toBeUndefined();
});

test("the leader passes on a winner's writes without its reads, and nothing of a loser", () => {
  const {
    scenario,
    members: [, one, other],
    logged,
    update,
  } = begin('leader-certification');
  const rivals = [update(one, 'key'), update(other, 'key')];

  for (const pending of [scenario.send(one, rivals[0]), scenario.send(other, rivals[1])]) {
    scenario.answerTo(pending);
  }

  expect(
    logged.map(({ readKeys, mutations, lostOn }) => [readKeys.length, mutations.length, lostOn]),
  ).toEqual([
    [0, 1, undefined],
    [0, 0, 'key'],
  ]);
});

test('an abort by the leader is forgotten if the entry that caused it is lost', () => {
  const {
    scenario,
    members: [leader, one],
    update,
  } = begin('leader-certification');
  const [doomed, rival] = [update(leader, 'key', 'doomed'), update(one, 'key', 'rival')];

  scenario.drop(({ from, type }) => from === leader.name && type !== 'heartbeat');
  scenario.send(leader, doomed);
  scenario.runFor(5);

  const sent = scenario.send(one, rival);

  scenario.runUntil(
    'the leader has certified both',
    () => leader.member.counters.screenedTransactions === 2,
  );
  leader.kill();

  expect(outcomeOf(scenario.answerTo(sent))).toBe('success');
  expect(scenario.get(one, 'key')).toBe('rival');
});

test('the leader keeps the read set after a range delete, whose writes it does not know', () => {
  const {
    scenario,
    members: [leader],
    update,
  } = begin('leader-certification');
  const range = { prefix: 'k', start: '', end: '' };

  scenario.commit(leader, put('key', 'old'));

  const late = update(leader, 'key');

  scenario.send(leader, { mutations: [{ kind: 'delete-range', range }] });

  expect(outcomeOf(scenario.answerTo(scenario.send(leader, late)))).toBe('CONFLICT');
});

test('a primary runs each call once, also when all want one key', () => {
  const { scenario, members, logged } = begin('primary-backup');
  const calls = [...members, ...members, ...members].map((member) =>
    scenario.callProcedure(member, { steps: append }),
  );

  for (const call of calls) {
    scenario.resultOf(call);
  }

  expect(members.map(({ member }) => member.counters.localCalls)).toEqual([9, 0, 0]);
  expect(scenario.counters.orderedCalls).toBe(0);
  expect(logged.map(({ kind }) => kind)).toEqual(calls.map(() => 'transaction'));
});

test('the leader decides what a dead coordinator has prepared, which frees its locks', () => {
  const {
    scenario,
    members: [leader, one, other],
    logged,
    update,
  } = begin('two-phase');
  const [first, second] = [update(one, 'key', 'first'), update(other, 'key', 'second')];

  const { log } = leader.parts;
  const before = log.tail.position;

  scenario.send(one, first);
  scenario.runUntil('it is in the log', () => log.tail.position > before);
  scenario.drop(isProposalOf(one));
  scenario.runUntil('it is prepared', () => logged.length === 1);

  expect(outcomeOf(scenario.answerTo(scenario.send(other, second)))).toBe('CONFLICT');
  expect(scenario.get(leader, 'key')).toBeUndefined();

  one.kill();
  scenario.runUntil('it is decided', () => scenario.transactions.prepared.size === 0);

  expect(scenario.get(leader, 'key')).toBe('first');
  expect(outcomeOf(scenario.answerTo(scenario.send(other, update(other, 'key'))))).toBe('success');
});

test('what is prepared survives a power cut, and is certified again when it is decided', () => {
  const tuning = { verdictMs: 60_000, checkpointMs: 100 };
  const { scenario, members, logged, update } = begin('two-phase', { tuning });
  const [leader, one] = members;

  scenario.send(one, update(one, 'key', 'prepared'));
  scenario.runUntil('it is prepared', () => logged.length === 1);
  scenario.drop(isProposalOf(one));
  scenario.replicateBy(leader, 'certification');
  scenario.commit(leader, put('key', 'slipped in'));
  scenario.runFor(1000);

  for (const machine of members) {
    machine.cutPower();
  }

  scenario.dropNothing();
  scenario.bringUp(...members);
  scenario.runUntil('it is decided', () => scenario.transactions.prepared.size === 0);

  expect(scenario.get(leader, 'key')).toBe('slipped in');
});

test('a voting transaction carries no reads, and apply looks ahead in the log for its vote', () => {
  const {
    scenario,
    members: [leader, one],
    logged,
    update,
  } = begin('certification', { tuning: { voteReadBytes: 0 } });
  const voted = scenario.send(one, update(one, 'key'));

  scenario.runUntil(
    'the voting transaction is in the log',
    () => leader.parts.log.tail.position > scenario.prefix.length,
  );
  scenario.commit(leader, put('behind', ''));
  scenario.resultOf(voted);
  scenario.settle();

  expect(logged.map(({ kind }) => kind)).toEqual(['votingTransaction', 'transaction', 'vote']);
  expect(transactionIn(logged[0]).readKeys).toEqual([]);
});

test('the leader votes no for a member that is silent, and the first vote wins', () => {
  const {
    scenario,
    members: [leader, one],
    logged,
    update,
  } = begin('certification', { tuning: { voteReadBytes: 0 } });
  const voted = scenario.send(one, update(one, 'key'));

  scenario.runUntil(
    'the voting transaction is in the log',
    () => leader.parts.log.tail.position > scenario.prefix.length,
  );
  scenario.drop(isProposalOf(one));
  scenario.commit(leader, put('behind', ''));
  scenario.dropNothing();
  scenario.runUntil(
    'the late vote is in',
    () => logged.filter(({ kind }) => kind === 'vote').length === 2,
  );

  expect(logged.flatMap(({ kind, objection }) => (kind === 'vote' ? !objection : []))).toEqual([
    false,
    true,
  ]);
  expect(outcomeOf(scenario.answerTo(voted))).toBe('CONFLICT');
  expect(scenario.get(leader, 'key')).toBeUndefined();
});

test.each(replicationNames)(
  'under %s, a slow transaction on a busy key commits with a priority claim',
  (protocol) => {
    const { scenario, members } = begin(protocol);
    const [, slow] = members;
    const load = new CommitLoad(scenario, members, 4);

    const attempt = (claim) => {
      const read = scenario.resultOf(scenario.ask(slow, { keys: ['counter'] }));

      scenario.runFor(100);

      const operation = scenario.transactions.begin({ ...put('report', ''), claim }, [read]);

      return outcomeOf(scenario.answerTo(scenario.send(slow, operation)));
    };

    const claim = { contender: 'slow', turnMs: 300 };

    expect([attempt(), attempt(), attempt(claim)]).toEqual(['CONFLICT', 'CONFLICT', 'CONFLICT']);
    expect([attempt(claim), attempt(claim)]).toContain('success');

    load.stop();

    expect(load.failed).toBe(0);
  },
);

test('a priority claim that is not used expires', () => {
  const {
    scenario,
    members: [leader, one],
  } = begin('certification', { tuning: { maxTurnMs: 2000 } });
  const read = scenario.resultOf(scenario.ask(one, { keys: ['key'] }));
  const claim = { contender: 'gone', turnMs: 2 ** 31 };

  scenario.commit(leader, put('key', '1'));
  scenario.answerTo(
    scenario.send(one, scenario.transactions.begin({ ...put('report', ''), claim }, [read])),
  );
  scenario.settle();

  const fromMs = scenario.scheduler.nowMs;

  scenario.commit(leader, put('key', '2'));

  expect(scenario.scheduler.nowMs - fromMs).toBeGreaterThan(scenario.tuning.maxTurnMs - 100);
  expect(scenario.scheduler.nowMs - fromMs).toBeLessThan(scenario.tuning.maxTurnMs + 300);
});

test('if a retry is told that its snapshot expired, the delayed first send cannot commit', () => {
  const options = { tuning: { filterReadBytes: 0 }, retention: { changeHistoryBytes: 2048 } };
  const {
    scenario,
    members: [leader, one, other],
  } = begin('certification', options);
  const read = scenario.resultOf(scenario.ask(one, { keys: ['key'] }));
  const requestId = { client: 'app', sequence: 1, acknowledged: 0, seen: read.snapshot };
  const operation = scenario.transactions.begin({ ...put('bill', ''), requestId }, [read]);
  const isExpired = () => leader.parts.replica.machine.store.horizon > revisionIn(read.snapshot);

  scenario.runFor(2 * scenario.tuning.tickMs);
  scenario.fill(leader, 3);
  scenario.settle();
  scenario.drop(isProposalOf(one));

  expect(isExpired()).toBe(false);

  const first = scenario.send(one, operation);

  while (!isExpired()) {
    scenario.fill(leader, 1);
  }

  scenario.settle();

  const retry = outcomeOf(scenario.answerTo(scenario.send(other, operation)));

  scenario.dropNothing();

  expect([retry, outcomeOf(scenario.answerTo(first))]).toEqual([
    'SNAPSHOT_EXPIRED',
    'SNAPSHOT_EXPIRED',
  ]);
});
