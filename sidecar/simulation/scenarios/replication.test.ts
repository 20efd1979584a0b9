/** The traps of the replication protocols. */

import { expect, test } from 'vitest';
import { protocolNames, replicationNames } from '../../base/options.ts';
import { transactionIn } from '../../state/transactions/commands.ts';
import { revisionIn } from '../checkers/model.ts';
import { scripted, sourceOf } from '../checkers/scripted.ts';
import { outcomeOf, put, Script } from './testing/script.ts';
import { Traffic } from './testing/traffic.ts';

const append = [
  ['get', 'text'],
  ['copy', 'text'],
];

function begin(protocol, options = {}) {
  const script = new Script(options);
  const members = script.form();
  const logged = [];

  script.register(members[0], scripted, sourceOf(1));
  script.replicateBy(members[0], protocol);
  script.prefix.extended.listen(({ commands }) =>
    logged.push(...commands.filter(({ kind }) => kind !== 'tick')),
  );

  const update = (machine, key, value = 'new') =>
    script.transactions.begin(put(key, value), [
      script.resultOf(script.ask(machine, { keys: [key] })),
    ]);

  return { script, members, logged, update };
}

const isProposalOf = (machine) => (frame) =>
  frame.from === machine.name && frame.message?.message?.kind === 'propose';

test('all thirty switches fail no request, and need no election', () => {
  const { script, members } = begin('certification');
  const traffic = new Traffic(script, members);
  const { view } = members[0].status;

  for (const from of replicationNames) {
    for (const to of replicationNames.filter((name) => name !== from)) {
      script.resultOf(script.askToSwitch(members[1], '', from));

      const switched = script.askToSwitch(members[2], '', to);

      do {
        for (const call of members.map((member) => script.perform(member, { steps: append }))) {
          script.resultOf(call);
        }
      } while (!switched.isAnswered);

      expect(script.resultOf(switched).replication).toBe(to);
    }
  }

  traffic.stop();

  expect([traffic.failed, members[0].status.view]).toEqual([0, view]);
  expect(traffic.slowestMs).toBeLessThan(50);
});

test('a pairing that cannot work is refused with the reason, as is one that a version lacks', () => {
  const script = new Script();
  const [through, old] = script.machines;

  old.options = { ...old.options, protocols: protocolNames.filter((name) => name !== 'hybrid') };
  script.form();
  script.replicateBy(through, 'primary-backup');

  const refusal = (...wanted) => script.answerTo(script.askToSwitch(through, ...wanted)).message;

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
    script,
    members: [, one, other],
    logged,
    update,
  } = begin('leader-certification');
  const rivals = [update(one, 'key'), update(other, 'key')];

  for (const pending of [script.send(one, rivals[0]), script.send(other, rivals[1])]) {
    script.answerTo(pending);
  }

  expect(
    logged.map(({ readKeys, mutations, lostOn }) => [readKeys.length, mutations.length, lostOn]),
  ).toEqual([
    [0, 1, undefined],
    [0, 0, 'key'],
  ]);
});

test('a verdict does not outlive the entry that it rested on', () => {
  const {
    script,
    members: [leader, one],
    update,
  } = begin('leader-certification');
  const [doomed, rival] = [update(leader, 'key', 'doomed'), update(one, 'key', 'rival')];

  script.drop(({ from, type }) => from === leader.name && type !== 'heartbeat');
  script.send(leader, doomed);
  script.runFor(5);

  const sent = script.send(one, rival);

  script.runUntil(
    'the leader has judged both',
    () => leader.member.counters.screenedTransactions === 2,
  );
  leader.kill();

  expect(outcomeOf(script.answerTo(sent))).toBe('success');
  expect(script.get(one, 'key')).toBe('rival');
});

test('the leader leaves the reads in behind a range delete, whose writes it does not know', () => {
  const {
    script,
    members: [leader],
    update,
  } = begin('leader-certification');
  const range = { prefix: 'k', start: '', end: '' };

  script.commit(leader, put('key', 'old'));

  const late = update(leader, 'key');

  script.send(leader, { mutations: [{ kind: 'delete-range', range }] });

  expect(outcomeOf(script.answerTo(script.send(leader, late)))).toBe('CONFLICT');
});

test('a primary runs each call once, also when all want one key', () => {
  const { script, members, logged } = begin('primary-backup');
  const calls = [...members, ...members, ...members].map((member) =>
    script.perform(member, { steps: append }),
  );

  for (const call of calls) {
    script.resultOf(call);
  }

  expect(members.map(({ member }) => member.counters.localCalls)).toEqual([9, 0, 0]);
  expect(script.counters.orderedCalls).toBe(0);
  expect(logged.map(({ kind }) => kind)).toEqual(calls.map(() => 'transaction'));
});

test('the leader decides what a dead coordinator has prepared, which frees its locks', () => {
  const {
    script,
    members: [leader, one, other],
    logged,
    update,
  } = begin('two-phase');
  const [first, second] = [update(one, 'key', 'first'), update(other, 'key', 'second')];

  const { log } = leader.parts;
  const before = log.tail.position;

  script.send(one, first);
  script.runUntil('it is placed', () => log.tail.position > before);
  script.drop(isProposalOf(one));
  script.runUntil('it is prepared', () => logged.length === 1);

  expect(outcomeOf(script.answerTo(script.send(other, second)))).toBe('CONFLICT');
  expect(script.get(leader, 'key')).toBeUndefined();

  one.kill();
  script.runUntil('it is decided', () => script.transactions.prepared.size === 0);

  expect(script.get(leader, 'key')).toBe('first');
  expect(outcomeOf(script.answerTo(script.send(other, update(other, 'key'))))).toBe('success');
});

test('what is prepared survives a power cut, and is certified again when it is decided', () => {
  const tuning = { verdictMs: 60_000, checkpointMs: 100 };
  const { script, members, logged, update } = begin('two-phase', { tuning });
  const [leader, one] = members;

  script.send(one, update(one, 'key', 'prepared'));
  script.runUntil('it is prepared', () => logged.length === 1);
  script.drop(isProposalOf(one));
  script.replicateBy(leader, 'certification');
  script.commit(leader, put('key', 'slipped in'));
  script.runFor(1000);

  for (const machine of members) {
    machine.cutPower();
  }

  script.dropNothing();
  script.bringUp(...members);
  script.runUntil('it is decided', () => script.transactions.prepared.size === 0);

  expect(script.get(leader, 'key')).toBe('slipped in');
});

test('a ballot carries no reads, and apply reads ahead for its vote', () => {
  const {
    script,
    members: [leader, one],
    logged,
    update,
  } = begin('certification', { tuning: { voteReadBytes: 0 } });
  const voted = script.send(one, update(one, 'key'));

  script.runUntil(
    'the ballot is in the log',
    () => leader.parts.log.tail.position > script.prefix.length,
  );
  script.commit(leader, put('behind', ''));
  script.resultOf(voted);
  script.settle();

  expect(logged.map(({ kind }) => kind)).toEqual(['votingTransaction', 'transaction', 'vote']);
  expect(transactionIn(logged[0]).readKeys).toEqual([]);
});

test('the leader votes no for a member that is silent, and the first vote wins', () => {
  const {
    script,
    members: [leader, one],
    logged,
    update,
  } = begin('certification', { tuning: { voteReadBytes: 0 } });
  const voted = script.send(one, update(one, 'key'));

  script.runUntil(
    'the ballot is in the log',
    () => leader.parts.log.tail.position > script.prefix.length,
  );
  script.drop(isProposalOf(one));
  script.commit(leader, put('behind', ''));
  script.dropNothing();
  script.runUntil(
    'the late vote is in',
    () => logged.filter(({ kind }) => kind === 'vote').length === 2,
  );

  expect(logged.flatMap(({ kind, objection }) => (kind === 'vote' ? !objection : []))).toEqual([
    false,
    true,
  ]);
  expect(outcomeOf(script.answerTo(voted))).toBe('CONFLICT');
  expect(script.get(leader, 'key')).toBeUndefined();
});

test.each(replicationNames)(
  'under %s, a slow transaction on a busy key gets its turn',
  (protocol) => {
    const { script, members } = begin(protocol);
    const [, slow] = members;
    const traffic = new Traffic(script, members, 4);

    const attempt = (claim) => {
      const read = script.resultOf(script.ask(slow, { keys: ['counter'] }));

      script.runFor(100);

      const operation = script.transactions.begin({ ...put('report', ''), claim }, [read]);

      return outcomeOf(script.answerTo(script.send(slow, operation)));
    };

    const claim = { contender: 'slow', turnMs: 300 };

    expect([attempt(), attempt(), attempt(claim)]).toEqual(['CONFLICT', 'CONFLICT', 'CONFLICT']);
    expect([attempt(claim), attempt(claim)]).toContain('success');

    traffic.stop();

    expect(traffic.failed).toBe(0);
  },
);

test('a turn that is not used lapses', () => {
  const {
    script,
    members: [leader, one],
  } = begin('certification');
  const read = script.resultOf(script.ask(one, { keys: ['key'] }));
  const claim = { contender: 'gone', turnMs: 2 ** 31 };

  script.commit(leader, put('key', '1'));
  script.answerTo(
    script.send(one, script.transactions.begin({ ...put('report', ''), claim }, [read])),
  );
  script.settle();

  const fromMs = script.scheduler.nowMs;

  script.commit(leader, put('key', '2'));

  expect(script.scheduler.nowMs - fromMs).toBeGreaterThan(script.tuning.maxTurnMs - 100);
  expect(script.scheduler.nowMs - fromMs).toBeLessThan(script.tuning.maxTurnMs + 300);
});

test('a retry is not told of an expired snapshot while its first send, dated later, may yet commit', () => {
  const options = { tuning: { filterReadBytes: 0 }, retention: { changeHistoryBytes: 2048 } };
  const {
    script,
    members: [leader, one, other],
  } = begin('certification', options);
  const read = script.resultOf(script.ask(one, { keys: ['key'] }));
  const requestId = { client: 'app', sequence: 1, acknowledged: 0, seen: read.snapshot };
  const operation = script.transactions.begin({ ...put('bill', ''), requestId }, [read]);
  const isExpired = () => leader.parts.replica.machine.store.horizon > revisionIn(read.snapshot);

  script.runFor(2 * script.tuning.tickMs);
  script.fill(leader, 3);
  script.settle();
  script.drop(isProposalOf(one));

  expect(isExpired()).toBe(false);

  const first = script.send(one, operation);

  while (!isExpired()) {
    script.fill(leader, 1);
  }

  script.settle();

  const retry = outcomeOf(script.answerTo(script.send(other, operation)));

  script.dropNothing();

  expect([retry, outcomeOf(script.answerTo(first))]).toEqual([
    'SNAPSHOT_EXPIRED',
    'SNAPSHOT_EXPIRED',
  ]);
});
