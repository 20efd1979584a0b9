import { expect, test } from 'vitest';
import { local } from '../workload/calls.ts';
import { everything } from '../workload/requests.ts';
import { increment, outcomeOf, put, Script } from './testing/script.ts';

function firstRequestOf(client, machine) {
  const seen = machine.member.services.token();

  return { requestId: { client, sequence: 1, acknowledged: 0, seen } };
}

function holdBackEntriesFor(script, machine) {
  script.drop(({ to, type }) => to === machine.name && ['ordering', 'entries'].includes(type));
}

test('a strong read at the leader sees a commit that only a follower knows of', () => {
  const script = new Script();
  const [leader, follower] = script.form();

  script.drop(({ to, type }) => to === leader.name && ['progress', 'heartbeat'].includes(type));
  script.commit(follower, put('key', 'value'));

  const read = script.ask(leader, { keys: ['key'] });

  script.runFor(50);

  expect(script.get(leader, 'key', local)).toBeUndefined();
  expect(read.isAnswered).toBe(false);

  script.dropNothing();

  expect(script.resultOf(read).items[0].value.toString()).toBe('value');
});

test('strong reads in a row go to one majority, and to the rest once that falls silent', () => {
  const script = new Script();
  const [, reader] = script.form();
  const rounds = 20;
  let asked = [];
  let silent = '';

  script.drop(({ type, to }) => type === 'read-question' && asked.push(to) && to === silent);

  for (let round = 0; round < rounds; round += 1) {
    script.get(reader, 'key');
  }

  expect(asked.length).toBeLessThan(1.5 * rounds);

  do {
    asked = [];
    script.get(reader, 'key');
  } while (asked.length > 1);

  const askedAtMs = script.scheduler.nowMs;

  [silent] = asked;
  script.get(reader, 'key');

  expect(new Set(asked).size).toBe(2);
  expect(script.scheduler.nowMs - askedAtMs).toBeLessThan(50);
});

test('one round serves a batch of strong reads, and starts again in a new view', () => {
  const script = new Script();
  const [leader, follower] = script.form();
  const askMany = () => Array.from({ length: 100 }, () => script.ask(follower, { keys: ['key'] }));

  askMany().map((read) => script.resultOf(read));

  expect(follower.member.counters.strongReadRounds).toBe(1);

  script.drop(({ type }) => type === 'read-answer');

  const reads = askMany();

  leader.kill();
  script.newLeader(leader);
  script.dropNothing();
  reads.map((read) => script.resultOf(read));

  expect(follower.member.counters.strongReadRounds).toBeGreaterThan(2);
});

test('a local read waits for its token', () => {
  const script = new Script();
  const [leader, laggard] = script.form();

  holdBackEntriesFor(script, laggard);

  const { token } = script.commit(leader, put('key', 'value'));
  const read = script.ask(laggard, { keys: ['key'] }, { ...local, atLeast: token });

  script.runFor(200);

  expect([script.get(laggard, 'key', local), read.isAnswered]).toEqual([undefined, false]);

  script.dropNothing();

  expect(script.resultOf(read).items[0].value.toString()).toBe('value');
});

test.each([
  ['a request id', 'level'],
  ['a request id', 'behind'],
  ['an idempotency key', 'level'],
  ['an idempotency key', 'behind'],
])('a retry with %s, through a member that is %s, gets the first result', (kind, state) => {
  const script = new Script();
  const [leader, first, second] = script.form();
  const protection =
    kind === 'a request id' ? firstRequestOf('client', first) : { idempotencyKey: 'once' };

  // It writes what it read, so a second run would conflict with the first.
  const operation = script.transactions.begin({ ...increment('count'), ...protection }, [
    script.resultOf(script.ask(first, { keys: ['count'] })),
  ]);

  if (state === 'behind') {
    holdBackEntriesFor(script, second);
  }

  const result = script.commit(first, operation);

  first.kill();
  script.runFor(50);

  const retry = script.send(second, operation);

  script.dropNothing();

  expect(script.resultOf(retry)).toMatchObject({ token: result.token, sums: ['1'] });
  expect(script.get(leader, 'count')).toBe('1');
});

test('a retry that outlives its record is never run', () => {
  const script = new Script({ retention: { clientRecordMs: 2000 } });
  const [leader, follower] = script.form();

  script.runFor(1500);

  const operation = script.transactions.begin({
    ...increment('count'),
    ...firstRequestOf('client', leader),
  });

  script.commit(leader, operation);
  script.runFor(6000);

  expect(outcomeOf(script.answerTo(script.send(follower, operation)))).toBe('REQUEST_FORGOTTEN');

  // The client's new record must not make the old request look new.
  const { requestId } = firstRequestOf('client', leader);

  script.commit(leader, { ...put('other', 'value'), requestId: { ...requestId, sequence: 2 } });

  expect(outcomeOf(script.answerTo(script.send(leader, operation)))).toBe('REQUEST_FORGOTTEN');
  expect(script.get(leader, 'count')).toBe('1');
});

test('an abort does not use up an idempotency key', () => {
  const script = new Script();
  const [leader] = script.form();
  const operation = script.transactions.begin({
    ...increment('count'),
    conditions: [{ kind: 'exists', key: 'open', exists: true }],
    idempotencyKey: 'once',
  });

  expect(outcomeOf(script.answerTo(script.send(leader, operation)))).toBe('CONDITION_FAILED');

  script.commit(leader, put('open', ''));

  expect(script.commit(leader, operation)).toMatchObject({ sums: ['1'], replayed: false });
});

test('a member that is behind does not fail a condition by its own state', () => {
  const script = new Script();
  const [leader, laggard] = script.form();
  const conditions = [{ kind: 'exists', key: 'open', exists: true }];

  holdBackEntriesFor(script, laggard);
  script.commit(leader, put('open', ''));

  const calls = [{ conditions }, { ...put('key', 'value'), conditions }].map((request) =>
    script.send(laggard, request),
  );

  script.runFor(200);
  script.dropNothing();

  expect(calls.map((call) => outcomeOf(script.answerTo(call)))).toEqual(['success', 'success']);
});

test.each([
  ['writes', put('total', '0')],
  ['only reads', {}],
])('a transaction that %s conflicts with an insert into a range that it scanned', (_, writes) => {
  const script = new Script();
  const [leader, laggard] = script.form();
  const range = { ...everything, prefix: 'item/' };

  holdBackEntriesFor(script, laggard);
  script.commit(leader, put('item/1', 'phantom'));

  const scan = script.resultOf(script.ask(laggard, { range, limit: 0, reverse: false }, local));
  const call = script.send(laggard, script.transactions.begin(writes, [scan]));

  script.dropNothing();

  expect(scan.items).toEqual([]);
  expect(script.answerTo(call)).toMatchObject({ reason: 'CONFLICT', key: 'item/1' });
});

test('a conflict that is already applied is found without the log', () => {
  const script = new Script();
  const [leader] = script.form();
  const read = script.resultOf(script.ask(leader, { keys: ['key'] }));

  script.commit(leader, put('key', 'value'));

  const call = script.send(leader, script.transactions.begin(put('key', 'other'), [read]));

  expect(outcomeOf(call.answer)).toBe('CONFLICT');
});

test('a first attempt that a partition held back does not outlive its idempotency key', () => {
  const script = new Script({ retention: { idempotencyKeyMs: 10_000 } });
  const [leader, cutOff] = script.form();
  const request = { ...increment('count'), idempotencyKey: 'order-1' };

  script.fabric.isolate(cutOff);

  expect(outcomeOf(script.answerTo(script.send(cutOff, request)))).toBe('OUTCOME_UNKNOWN');

  // The app retries at once, well within the life of the key, and never again.
  script.commit(leader, request);
  script.runFor(15_000);
  script.fabric.heal();
  script.runFor(5000);

  expect(script.get(leader, 'count')).toBe('1');
});

test.each([0, 300, 600, 900])(
  'an idempotency key made %i ms into a tick lasts its whole life',
  (offsetMs) => {
    const script = new Script({ retention: { idempotencyKeyMs: 1900 } });
    const [leader] = script.form();
    const request = script.transactions.begin({ ...increment('count'), idempotencyKey: 'once' });

    script.commit(leader, { ...put('key', 'keeps the clock ticking'), idempotencyKey: 'other' });
    script.runFor(1500 + offsetMs);
    script.commit(leader, request);
    script.runFor(1800);

    expect(script.commit(leader, request).replayed).toBe(true);
  },
);
