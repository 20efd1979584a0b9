import { expect, onTestFinished, test, vi } from 'vitest';
import { minimalStatus, serve } from '../../sidecar/api/testing/serve.ts';
import { Failure } from '../../sidecar/base/failure.ts';
import { connect } from '../index.ts';

/** Gives the answers in turn, and then the last for ever. */
function answering(...answers) {
  return vi.fn((...given) => given.at(-1)(answers.length > 1 ? answers.shift() : answers[0]));
}

function found(value, snapshot) {
  return { items: [{ key: 'key', value: Buffer.from(value), version: 'version' }], snapshot };
}

async function clientOf(...members) {
  const served = await Promise.all(
    members.map((fake) => serve({ status: minimalStatus, ...fake })),
  );
  const db = await connect({ endpoints: served.map(({ address }) => address), timeoutMs: 60_000 });

  onTestFinished(() => db.close());

  return db;
}

const issued = { ticket: 'ticket', replayed: false };
const failure = (reason) => new Failure(reason, reason);

test('a stale tentative transaction is rerun, and returns a ticket instead of a token', async () => {
  const get = answering(found('old', 'first'), found('new', 'second'));
  const commitTentatively = answering(failure('CONFLICT'), issued);
  const db = await clientOf({ get, commitTentatively });

  const tentative = await db.tentatively(async (tx) => {
    tx.put('copy', 'value');

    return String(await tx.get('key'));
  });

  expect(tentative).toEqual({
    value: 'new',
    ticket: 'ticket',
    replayed: false,
    outcome: expect.any(Function),
  });
  expect(get.mock.calls[0][1]).toMatchObject({ tentative: true });
  expect(commitTentatively.mock.lastCall[0]).toMatchObject({
    snapshot: 'second',
    readKeys: ['key'],
  });
});

test('a refusal moves on to the next member, and later reads follow', async () => {
  const refusing = { commitTentatively: answering(failure('NOT_READY')) };
  const taking = { commitTentatively: answering(issued), get: answering(found('mine', 'first')) };
  const db = await clientOf(refusing, taking);

  expect((await db.tentatively((tx) => tx.put('key', 'mine'))).ticket).toBe('ticket');
  expect(String(await db.get('key', { consistency: 'tentative' }))).toBe('mine');
});

test('after a lost answer only the same member is asked, under the same key', async () => {
  const first = answering(failure('OUTCOME_UNKNOWN'), failure('NOT_READY'), issued);
  const second = answering({ ...issued, ticket: 'another' });
  const db = await clientOf({ commitTentatively: first }, { commitTentatively: second });

  expect((await db.commitTentatively([{ add: 'key', delta: 1 }])).ticket).toBe('ticket');

  const keys = first.mock.calls.map(([request]) => request.idempotencyKey);

  expect(keys).toEqual(Array(3).fill(keys[0]));
  expect(keys[0]).not.toBe('');
  expect(second).not.toHaveBeenCalled();
});

test.each(['WRONG_EPOCH', 'SNAPSHOT_EXPIRED', 'CONFLICT', 'CONDITION_FAILED'])(
  'a lost answer and then %s leave it unknown, and it is not run again',
  async (reason) => {
    const commitTentatively = answering(failure('OUTCOME_UNKNOWN'), failure(reason), issued);
    const db = await clientOf({ commitTentatively });
    const body = vi.fn((tx) => tx.add('key', 1));

    await expect(db.tentatively(body)).rejects.toMatchObject({ code: 'OUTCOME_UNKNOWN' });
    expect(body).toHaveBeenCalledTimes(1);
  },
);

test('an outcome is awaited for as long as it is pending', async () => {
  const pending = { outcome: 'pending', settlement: '' };
  const lost = { outcome: 'conflict', settlement: 'last-writer' };
  const db = await clientOf({
    awaitOutcome: answering(pending, pending, failure('NOT_READY'), lost),
  });

  expect(await db.outcomeSoFar('ticket')).toBeUndefined();
  expect(await db.outcome('ticket')).toEqual(lost);
});
