/**
 * Makes seeded bursts of writes through the real client, awaiting none, and changing each argument
 * right after its call. A model that applies them one by one, in the order of the calls, must
 * predict every result and the final data.
 */

import { expect, test } from 'vitest';
import { connect } from '../client/index.ts';
import { collect } from '../client/testing/setup.ts';
import { eventually } from '../platform/testing/setup.ts';
import { SeededRandom } from '../sidecar/simulation/seeded-random.ts';
import { shareOne } from './testing/cluster.ts';
import { clientOf } from './testing/disasters.ts';

const sidecar = await shareOne();
const seeds = Array.from({ length: Number(process.env.MODEL_SEEDS ?? 4) }, (_, at) => at + 1);

const ids = ['a', 'b', 'c', 'c\0', '\u{1f600}'];
const mails = [{ mail: 'w' }, { mail: 'x' }, { mail: 'y' }, { mail: 'z' }, {}];
const definition = {
  schema: { parse: (document) => document },
  key: ({ id }) => id,
  indexes: { mail: { by: ({ mail }) => mail, unique: true }, age: { by: ({ age }) => age } },
};

const outcomeOf = (call) => call.catch((error) => error.code ?? error);
const byId = (one, other) => Buffer.compare(Buffer.from(one.id), Buffer.from(other.id));

/** Applies a write to `documents`, and returns the result or the error code to expect. */
function predict(documents, { method, document, fault }) {
  const { id, mail } = document;

  if (fault !== undefined) {
    return fault.code;
  }

  if (method === 'delete') {
    return documents.delete(id);
  }

  const isTaken = [...documents.values()].some(
    (other) => mail !== undefined && other.mail === mail && other.id !== id,
  );

  if (isTaken || (method === 'insert' && documents.has(id))) {
    return 'NOT_UNIQUE';
  }

  documents.set(id, document);

  return document;
}

function pickWrite(random, faults = []) {
  return {
    method: random.pick(['put', 'put', 'put', 'insert', 'delete']),
    document: { id: random.pick(ids), ...random.pick(mails), age: random.integer(0, 99) },
    fault: faults.length > 0 && random.happens(0.25) ? random.pick(faults) : undefined,
  };
}

function start(users, { method, document, fault }) {
  const input = { ...document, ...fault?.fields };
  const key = [input.id];
  const cancellation = new AbortController();
  const options = fault && { signal: cancellation.signal, ...fault.options };
  const call = users[method](method === 'delete' ? key : input, options);

  Object.assign(input, { id: 'changed', mail: 'changed' });
  key[0] = 'changed';

  if (fault?.code === 'CANCELLED') {
    cancellation.abort();
  }

  return call;
}

async function expectStored(users, documents) {
  const all = [...documents.values()].sort(byId);
  const withMail = all.filter(({ mail }) => mail).sort((a, b) => (a.mail < b.mail ? -1 : 1));

  expect(await collect(users.scan())).toEqual(all);
  expect(await collect(users.find('mail'))).toEqual(withMail);
  expect(await collect(users.find('age'))).toEqual(all.toSorted((a, b) => a.age - b.age));
}

test.each(seeds)('writes to a collection take effect in order, with seed %i', async (seed) => {
  const random = new SeededRandom(seed);
  const documents = new Map();
  const name = `users${seed}`;
  const reader = (await clientOf(sidecar)).collection(name, definition);
  const faults = [
    { code: 'CANCELLED' },
    { code: 'INVALID_REQUEST', options: { ttlMs: 1000 } },
    { code: 'INVALID_REQUEST', fields: { id: '\ud800' } },
    { code: 'INVALID_REQUEST', fields: { id: undefined } },
  ];

  for (let burst = 0; burst < 3; burst++) {
    const db = await clientOf(sidecar);
    const handles = [db.collection(name, definition), db.collection(name, definition)];
    const writes = Array.from({ length: 30 }, () => pickWrite(random, faults));
    const calls = [];

    for (const write of writes) {
      calls.push(outcomeOf(start(random.pick(handles), write)));

      // Later writes then meet earlier ones at every stage.
      if (random.happens(0.12)) {
        await random.pick(calls);
      }
    }

    const closing = db.close();
    const late = outcomeOf(handles[0].put({ id: 'late' }));

    await closing;

    const expected = writes.map((write) => predict(documents, write));

    await expectStored(reader, documents);
    expect(await Promise.all(calls)).toEqual(expected);
    expect(await late).toBe('CLOSED');
  }
});

test.each(seeds)('a transaction applies its calls in order, with seed %i', async (seed) => {
  const random = new SeededRandom(seed);
  const documents = new Map();
  const db = await clientOf(sidecar);
  const users = db.collection(`staff${seed}`, definition);

  for (let burst = 0; burst < 3; burst++) {
    // A failure that is not awaited fails the transaction, so those writes are left out.
    const steps = Array.from({ length: 15 }, () => pickWrite(random)).flatMap((write) => {
      const result = predict(documents, write);
      const id = random.pick(ids);

      return result === 'NOT_UNIQUE' ? [] : { write, id, expected: [result, documents.get(id)] };
    });
    const { calls } = await db.transaction((tx) => ({
      calls: steps.map(({ write, id }) =>
        Promise.all([start(users.in(tx), write), users.in(tx).get(id)]),
      ),
    }));

    await expectStored(users, documents);
    expect(await Promise.all(calls)).toEqual(steps.map(({ expected }) => expected));
  }
});

test.concurrent.each(seeds)(
  'a key expires only if its last write says so, with seed %i',
  async (seed) => {
    const random = new SeededRandom(seed);
    const db = await connect({ endpoints: [sidecar.flags.listen] });
    const lease = await db.lease();
    const prefix = `keys${seed}/`;
    const keys = Array.from({ length: 24 }, (_, at) => `${prefix}${String(at).padStart(2, '0')}`);
    const model = new Map();
    const commits = [];

    const pick = (isInTransaction) => {
      const key = random.pick(keys);
      const value = random.integer(0, 99);
      const expiry = random.pick([{ lease }, { ttlMs: 1000 }]);
      const held = model.get(key);

      switch (random.integer(0, isInTransaction ? 5 : 6)) {
        case 0:
          model.set(key, { value, expires: false });
          return { put: Buffer.from(key), value: Buffer.from(String(value)) };
        case 1:
          model.set(key, { value: (held?.value ?? 0) + value, expires: false });
          return { add: Buffer.from(key), delta: value };
        case 2:
          model.delete(key);
          return random.pick([{ delete: key }, { deleteRange: { prefix: Buffer.from(key) } }]);
        case 6:
          if (held !== undefined) {
            model.set(key, { ...held, expires: true });
          }

          return { expire: Buffer.from(key), ...expiry };
        default:
          model.set(key, { value, expires: true });
          return { put: key, value: String(value), ...expiry };
      }
    };

    // Nothing may expire before an add has read it, so the short lives start in the last commit.
    const withLease = ({ ttlMs, ...write }) => (ttlMs ? { ...write, lease } : write);
    const first = Array.from({ length: 40 }, () => withLease(pick(true)));

    await db.transaction((tx) => {
      for (const write of first) {
        const [method, target] = Object.entries(write)[0];
        const rest =
          { put: [write.value, { lease: write.lease }], add: [write.delta] }[method] ?? [];

        tx[method](target, ...rest);
      }
    });

    for (let left = 3; left >= 0; left--) {
      const writes = Array.from({ length: 12 }, () => (left > 0 ? withLease(pick()) : pick()));

      commits.push(db.commit(writes));

      for (const field of writes.flatMap(Object.values).filter(Buffer.isBuffer)) {
        field.fill(0);
      }
    }

    commits.push(db.put(`clock${seed}`, '', { ttlMs: 1001 }), lease.revoke());
    await Promise.all(commits);
    await eventually(async () => expect(await db.get(`clock${seed}`)).toBeUndefined());

    const kept = keys.filter((key) => model.get(key)?.expires === false);
    const stored = await collect(db.scan({ prefix }));

    await db.close();

    expect(stored.map(({ key, value }) => `${key}=${value}`)).toEqual(
      kept.map((key) => `${key}=${model.get(key).value}`),
    );
  },
);
