import { expect, test } from 'vitest';
import { local } from '../workload/calls.ts';
import { everything } from '../workload/requests.ts';
import { increment, outcomeOf, put, Scenario } from './testing/scenario.ts';

function firstRequestOf(client, machine) {
  const seen = machine.member.services.token();

  return { requestId: { client, sequence: 1, acknowledged: 0, seen } };
}

function holdBackEntriesFor(scenario, machine) {
  scenario.drop(({ to, type }) => to === machine.name && ['ordering', 'entries'].includes(type));
}

test('a strong read at the leader sees a commit that only a follower knows of', () => {
  const scenario = new Scenario();
  const [leader, follower] = scenario.form();

  scenario.drop(({ to, type }) => to === leader.name && ['progress', 'heartbeat'].includes(type));
  scenario.commit(follower, put('key', 'value'));

  const read = scenario.ask(leader, { keys: ['key'] });

  scenario.runFor(50);

  expect(scenario.get(leader, 'key', local)).toBeUndefined();
  expect(read.isAnswered).toBe(false);

  scenario.dropNothing();

  expect(scenario.resultOf(read).items[0].value.toString()).toBe('value');
});

test('strong reads in a row go to one majority, and to the rest once it stops answering', () => {
  const scenario = new Scenario();
  const [, reader] = scenario.form();
  const rounds = 20;
  let asked = [];
  let silent = '';

  scenario.drop(({ type, to }) => type === 'read-question' && asked.push(to) && to === silent);

  for (let round = 0; round < rounds; round += 1) {
    scenario.get(reader, 'key');
  }

  expect(asked.length).toBeLessThan(1.5 * rounds);

  do {
    asked = [];
    scenario.get(reader, 'key');
  } while (asked.length > 1);

  const askedAtMs = scenario.scheduler.nowMs;

  [silent] = asked;
  scenario.get(reader, 'key');

  expect(new Set(asked).size).toBe(2);
  expect(scenario.scheduler.nowMs - askedAtMs).toBeLessThan(50);
});

test('one round serves a batch of strong reads, and starts again in a new view', () => {
  const scenario = new Scenario();
  const [leader, follower] = scenario.form();
  const askMany = () =>
    Array.from({ length: 100 }, () => scenario.ask(follower, { keys: ['key'] }));

  askMany().map((read) => scenario.resultOf(read));

  expect(follower.member.counters.strongReadRounds).toBe(1);

  scenario.drop(({ type }) => type === 'read-answer');

  const reads = askMany();

  leader.kill();
  scenario.newLeader(leader);
  scenario.dropNothing();
  reads.map((read) => scenario.resultOf(read));

  expect(follower.member.counters.strongReadRounds).toBeGreaterThan(2);
});

test('a local read waits for its token', () => {
  const scenario = new Scenario();
  const [leader, laggard] = scenario.form();

  holdBackEntriesFor(scenario, laggard);

  const { token } = scenario.commit(leader, put('key', 'value'));
  const read = scenario.ask(laggard, { keys: ['key'] }, { ...local, atLeast: token });

  scenario.runFor(200);

  expect([scenario.get(laggard, 'key', local), read.isAnswered]).toEqual([undefined, false]);

  scenario.dropNothing();

  expect(scenario.resultOf(read).items[0].value.toString()).toBe('value');
});

test.each([
  ['a request id', 'caught up'],
  ['a request id', 'behind'],
  ['an idempotency key', 'caught up'],
  ['an idempotency key', 'behind'],
])('a retry with %s, through a member that is %s, gets the first result', (kind, state) => {
  const scenario = new Scenario();
  const [leader, first, second] = scenario.form();
  const protection =
    kind === 'a request id' ? firstRequestOf('client', first) : { idempotencyKey: 'once' };

  // It writes what it read, so a second run would conflict with the first.
  const operation = scenario.transactions.begin({ ...increment('count'), ...protection }, [
    scenario.resultOf(scenario.ask(first, { keys: ['count'] })),
  ]);

  if (state === 'behind') {
    holdBackEntriesFor(scenario, second);
  }

  const result = scenario.commit(first, operation);

  first.kill();
  scenario.runFor(50);

  const retry = scenario.send(second, operation);

  scenario.dropNothing();

  expect(scenario.resultOf(retry)).toMatchObject({ token: result.token, sums: ['1'] });
  expect(scenario.get(leader, 'count')).toBe('1');
});

test('a retry that outlives its record is never run', () => {
  const scenario = new Scenario({ retention: { clientRecordMs: 2000 } });
  const [leader, follower] = scenario.form();

  scenario.runFor(1500);

  const operation = scenario.transactions.begin({
    ...increment('count'),
    ...firstRequestOf('client', leader),
  });

  scenario.commit(leader, operation);
  scenario.runFor(6000);

  expect(outcomeOf(scenario.answerTo(scenario.send(follower, operation)))).toBe(
    'REQUEST_FORGOTTEN',
  );

  // The client's new record must not make the old request look new.
  const { requestId } = firstRequestOf('client', leader);

  scenario.commit(leader, { ...put('other', 'value'), requestId: { ...requestId, sequence: 2 } });

  expect(outcomeOf(scenario.answerTo(scenario.send(leader, operation)))).toBe('REQUEST_FORGOTTEN');
  expect(scenario.get(leader, 'count')).toBe('1');
});

test('an abort does not use up an idempotency key', () => {
  const scenario = new Scenario();
  const [leader] = scenario.form();
  const operation = scenario.transactions.begin({
    ...increment('count'),
    conditions: [{ kind: 'exists', key: 'open', exists: true }],
    idempotencyKey: 'once',
  });

  expect(outcomeOf(scenario.answerTo(scenario.send(leader, operation)))).toBe('CONDITION_FAILED');

  scenario.commit(leader, put('open', ''));

  expect(scenario.commit(leader, operation)).toMatchObject({ sums: ['1'], replayed: false });
});

test('a lagging member does not fail a condition on its stale state', () => {
  const scenario = new Scenario();
  const [leader, laggard] = scenario.form();
  const conditions = [{ kind: 'exists', key: 'open', exists: true }];

  holdBackEntriesFor(scenario, laggard);
  scenario.commit(leader, put('open', ''));

  const calls = [{ conditions }, { ...put('key', 'value'), conditions }].map((request) =>
    scenario.send(laggard, request),
  );

  scenario.runFor(200);
  scenario.dropNothing();

  expect(calls.map((call) => outcomeOf(scenario.answerTo(call)))).toEqual(['success', 'success']);
});

test.each([
  ['writes', put('total', '0')],
  ['only reads', {}],
])('a transaction that %s conflicts with an insert into a range that it scanned', (_, writes) => {
  const scenario = new Scenario();
  const [leader, laggard] = scenario.form();
  const range = { ...everything, prefix: 'item/' };

  holdBackEntriesFor(scenario, laggard);
  scenario.commit(leader, put('item/1', 'phantom'));

  const scan = scenario.resultOf(scenario.ask(laggard, { range, limit: 0, reverse: false }, local));
  const call = scenario.send(laggard, scenario.transactions.begin(writes, [scan]));

  scenario.dropNothing();

  expect(scan.items).toEqual([]);
  expect(scenario.answerTo(call)).toMatchObject({ reason: 'CONFLICT', key: 'item/1' });
});

test('a conflict that is already applied is found without the log', () => {
  const scenario = new Scenario();
  const [leader] = scenario.form();
  const read = scenario.resultOf(scenario.ask(leader, { keys: ['key'] }));

  scenario.commit(leader, put('key', 'value'));

  const call = scenario.send(leader, scenario.transactions.begin(put('key', 'other'), [read]));

  expect(outcomeOf(call.answer)).toBe('CONFLICT');
});

test('a first attempt that a partition held back does not outlive its idempotency key', () => {
  const scenario = new Scenario({ retention: { idempotencyKeyMs: 10_000 } });
  const [leader, cutOff] = scenario.form();
  const request = { ...increment('count'), idempotencyKey: 'order-1' };

  scenario.network.isolate(cutOff);

  expect(outcomeOf(scenario.answerTo(scenario.send(cutOff, request)))).toBe('OUTCOME_UNKNOWN');

  // The app retries at once, well within the life of the key, and never again.
  scenario.commit(leader, request);
  scenario.runFor(15_000);
  scenario.network.heal();
  scenario.runFor(5000);

  expect(scenario.get(leader, 'count')).toBe('1');
});

test.each([0, 300, 600, 900])(
  'an idempotency key made %i ms into a tick lasts its whole life',
  (offsetMs) => {
    const scenario = new Scenario({ retention: { idempotencyKeyMs: 1900 } });
    const [leader] = scenario.form();
    const request = scenario.transactions.begin({ ...increment('count'), idempotencyKey: 'once' });

    scenario.commit(leader, { ...put('key', 'keeps the clock ticking'), idempotencyKey: 'other' });
    scenario.runFor(1500 + offsetMs);
    scenario.commit(leader, request);
    scenario.runFor(1800);

    expect(scenario.commit(leader, request).replayed).toBe(true);
  },
);
