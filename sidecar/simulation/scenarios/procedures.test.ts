import { describe, expect, test } from 'vitest';
import { limits } from '../../base/limits.ts';
import { replicationNames } from '../../base/options.ts';
import { scripted, sourceOf } from '../checkers/scripted.ts';
import { outcomeOf, put, Scenario } from './testing/scenario.ts';

const append = [
  ['get', 'text'],
  ['copy', 'text'],
];

function begin(protocol = 'certification', tuning = {}) {
  const scenario = new Scenario({ tuning });
  const members = scenario.form();
  const resultOf = (pending) => JSON.parse(scenario.resultOf(pending).result);

  scenario.register(members[0], scripted, sourceOf(1));
  scenario.replicateBy(members[0], protocol);

  return { scenario, members, resultOf };
}

describe.each(replicationNames)('under %s', (protocol) => {
  test('a call that throws, loops or rolls back writes nothing, and harms no other call', () => {
    const {
      scenario,
      members: [leader, one],
    } = begin(protocol);
    const calls = ['throw', 'spin', 'rollback', 'spin', 'draw'].map((ending) =>
      scenario.callProcedure(one, { steps: [['put', ending, 'written'], [ending]] }),
    );

    expect(calls.map((call) => outcomeOf(scenario.answerTo(call)))).toEqual([
      'PROCEDURE_FAILED',
      'PROCEDURE_FAILED',
      'success',
      'PROCEDURE_FAILED',
      'success',
    ]);
    expect(['throw', 'spin', 'rollback', 'draw'].map((key) => scenario.get(leader, key))).toEqual([
      undefined,
      undefined,
      undefined,
      'written',
    ]);
  });

  test('waiting calls each take one item, and are not rerun while they wait', () => {
    const { scenario, members, resultOf } = begin(protocol);
    const steps = [
      ['await', 'item'],
      ['get', 'item'],
      ['delete', 'item'],
    ];
    const takers = [...members, ...members].map((member) =>
      scenario.callProcedure(member, { steps, maxWaitMs: 20_000 }),
    );

    scenario.runFor(100);

    const { localCalls, orderedCalls } = scenario.counters;

    scenario.commit(members[0], put('other', ''));
    scenario.runFor(1000);

    expect(scenario.counters).toMatchObject({ localCalls, orderedCalls });

    for (const index of takers.keys()) {
      scenario.commit(members[0], put('item', String(index)));
      scenario.runFor(100);

      expect(takers.filter(({ isAnswered }) => isAnswered)).toHaveLength(index + 1);
    }

    expect(
      takers
        .flatMap((taker) => resultOf(taker).seen)
        .sort()
        .join(''),
    ).toBe('012345');
    expect(
      outcomeOf(scenario.answerTo(scenario.callProcedure(members[1], { steps, maxWaitMs: 200 }))),
    ).toBe('STILL_WAITING');
  });

  test('a retry through another member gets the first result, even a random one', () => {
    const {
      scenario,
      members: [leader, one, other],
      resultOf,
    } = begin(protocol);
    const requestId = {
      client: 'app',
      sequence: 1,
      acknowledged: 0,
      seen: scenario.commit(leader, put('key', '')).token,
    };
    const procedureCall = scenario.procedureCalls.begin({
      steps: [...append, ['draw']],
      requestId,
    });
    const [first, second] = [one, other]
      .map((member) => scenario.callProcedure(member, procedureCall))
      .map(resultOf);

    expect(second).toEqual(first);
    expect(resultOf(scenario.callProcedure(leader, procedureCall))).toEqual(first);
    expect(scenario.get(leader, 'text')).toBe('none+');
  });
});

test('a member that restarts runs the logged calls again, with the same results', () => {
  const {
    scenario,
    members: [leader, one],
  } = begin('state-machine');

  one.kill();

  for (const steps of [[...append, ['draw']], [['spin']], append]) {
    scenario.answerTo(scenario.callProcedure(leader, { steps }));
  }

  scenario.bringUp(one);
  scenario.settle();

  expect(one.member.counters.orderedCalls).toBe(3);
  expect(scenario.get(one, 'text')).toBe('none++');
});

test('a run of a procedure that was replaced meanwhile is discarded and repeated', () => {
  const {
    scenario,
    members: [leader, one],
    resultOf,
  } = begin();

  scenario.drop(({ to, type }) => to === one.name && type !== 'heartbeat');
  scenario.register(leader, scripted, sourceOf(2));

  const call = scenario.callProcedure(one, { steps: [['put', 'key', '']] });

  scenario.dropNothing();

  expect(resultOf(call).edition).toBe(2);
  expect(one.member.counters.voidedCalls).toBe(1);
});

test.each([
  [1_000_000, 0],
  [0, 7 + 6 + 5],
])(
  'with %i bytes for speculation, eight calls on one key lose %i times',
  (speculationBytes, voidedCalls) => {
    const {
      scenario,
      members: [, one],
      resultOf,
    } = begin('certification', { speculationBytes });
    const calls = Array.from({ length: 8 }, () => scenario.callProcedure(one, { steps: append }));

    expect(calls.map((call) => resultOf(call).seen[0].length)).toEqual([4, 5, 6, 7, 8, 9, 10, 11]);
    expect(one.member.counters.voidedCalls).toBe(voidedCalls);
  },
);

test('calls that read a speculative write abort with it, and run again in order', () => {
  const {
    scenario,
    members: [leader, one],
    resultOf,
  } = begin();

  scenario.send(leader, put('text', 'x'));

  const calls = Array.from({ length: 3 }, () => scenario.callProcedure(one, { steps: append }));

  expect(calls.flatMap((call) => resultOf(call).seen)).toEqual(['x', 'x+', 'x++']);
  expect(one.member.counters.voidedCalls).toBe(3);
});

test('a call that waits because of a speculative write resumes if that write aborts', () => {
  const {
    scenario,
    members: [leader, one],
  } = begin('certification', { maxCallLosses: 100 });

  scenario.commit(leader, put('item', ''));
  scenario.commit(leader, put('open', ''));
  scenario.settle();
  scenario.send(leader, { mutations: [{ kind: 'delete', key: 'open' }] });
  scenario.callProcedure(one, {
    steps: [
      ['await', 'open'],
      ['delete', 'item'],
    ],
    maxWaitMs: 20_000,
  });

  const misled = scenario.callProcedure(one, { steps: [['await', 'item']], maxWaitMs: 20_000 });

  scenario.runFor(100);

  expect(outcomeOf(misled.answer)).toBe('success');
});

test('hybrid orders a procedure while it is contended, and certifies it again afterwards', () => {
  const { scenario, members } = begin('hybrid');

  const orderedAmong = (rounds, keyOf) => {
    const before = members[0].member.counters.orderedCalls;

    for (let round = 0; round < rounds; round += 1) {
      const calls = members.map((member) =>
        scenario.callProcedure(member, {
          steps: [
            ['get', keyOf(member)],
            ['put', keyOf(member), `${round}`],
          ],
        }),
      );

      calls.forEach((call) => void scenario.resultOf(call));
    }

    return (members[0].member.counters.orderedCalls - before) / (3 * rounds);
  };

  const [apart, together] = [({ name }) => name, () => 'shared'];

  expect(orderedAmong(20, apart)).toBe(0);
  orderedAmong(100, together);
  expect(orderedAmong(20, together)).toBeGreaterThan(0.6);
  orderedAmong(300, apart);
  expect(orderedAmong(20, apart)).toBe(0);
});

test.each([
  ['() => tx.put("", "")', 'A key is empty'],
  ['() => tx.get("k".repeat(1025))', 'limit of 1024 bytes in a key'],
  ['() => tx.put("k", new Uint8Array(2 ** 20 + 1))', 'bytes in a value'],
  ['() => { for (;;) tx.publish("topic", new Uint8Array(2 ** 20)) }', 'bytes of writes'],
  ['() => { for (let at = 0; ; at++) [...tx.scan({ prefix: "none" })] }', /pages of scans|steps/],
  ['() => tx.add("k", 2n ** 63n)', '64-bit'],
])('%s fails, even inside a try block', (body, message) => {
  const {
    scenario,
    members: [leader],
  } = begin();

  scenario.register(leader, 'bad', `(tx) => { try { (${body})() } catch {} }`);

  expect(scenario.answerTo(scenario.callUnchecked(leader, 'bad'))).toMatchObject({
    reason: 'PROCEDURE_FAILED',
    message: expect.stringMatching(message),
  });
});

test('bad calls and registrations are refused with the cause', () => {
  const {
    scenario,
    members: [leader],
  } = begin();
  const reasonOf = (...call) =>
    outcomeOf(scenario.answerTo(scenario.callUnchecked(leader, ...call)));

  expect(reasonOf('missing')).toBe('NO_SUCH_PROCEDURE');
  expect(reasonOf('bad name')).toBe('INVALID_REQUEST');
  expect(reasonOf(scripted, { args: '{' })).toBe('INVALID_REQUEST');
  expect(reasonOf(scripted, { maxWaitMs: 60_001 })).toBe('LIMIT_EXCEEDED');
  expect(reasonOf(scripted, { args: '{"steps":[["put","k",""]]}', readOnly: true })).toBe(
    'PROCEDURE_FAILED',
  );
  expect(() => scenario.register(leader, 'broken', '(tx) => {')).toThrow('SyntaxError');

  for (let count = 1; count < limits.maxProcedures; count += 1) {
    scenario.register(leader, `procedure-${count}`, '() => 1');
  }

  expect(() => scenario.register(leader, 'one-more', '() => 1')).toThrow('at most 256');
});

test('loading procedures counts against the steps of an entry, cached or not', () => {
  const {
    scenario,
    members: [leader],
  } = begin('state-machine');
  const names = ['one', 'two', 'three'];

  for (const name of names) {
    scenario.register(
      leader,
      name,
      `for (let turn = 0; turn < 150_000; turn += 1);\nexport default () => '${name}'`,
    );
  }

  for (const call of names.map((name) => scenario.callUnchecked(leader, name))) {
    scenario.resultOf(call);
  }

  expect(leader.member.counters.voidedCalls).toBe(1);
});

test('a primary sends calls back rather than run many long ones without a break', () => {
  const {
    scenario,
    members: [leader],
  } = begin('primary-backup', { maxBatchBytes: 1 });

  for (const call of [1, 2, 3].map(() => scenario.callProcedure(leader, { steps: [['spin']] }))) {
    expect(outcomeOf(scenario.answerTo(call))).toBe('PROCEDURE_FAILED');
  }

  expect(leader.member.counters.voidedCalls).toBeGreaterThan(0);
});

test('a commit wakes only the waiting calls whose ranges it touches', () => {
  const {
    scenario,
    members: [leader],
  } = begin();

  scenario.register(
    leader,
    'inbox',
    '(tx, prefix) => [...tx.scan({ prefix })].length || tx.wait()',
  );

  const calls = ['a/', 'b/', 'c/'].map((prefix) =>
    scenario.callUnchecked(leader, 'inbox', { args: JSON.stringify(prefix), maxWaitMs: 20_000 }),
  );

  scenario.commit(leader, {
    mutations: ['c/1', 'b0', 'a/'].flatMap((key) => put(key, '').mutations),
  });
  scenario.runFor(100);

  expect(calls.map(({ isAnswered }) => isAnswered)).toEqual([true, false, true]);
  expect(leader.member.counters.localCalls).toBe(5);
});
