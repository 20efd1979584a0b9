import fc from 'fast-check';
import { expect, test } from 'vitest';
import { MalformedError } from '../base/bytes.ts';
import { defaultRetention } from '../base/options.ts';
import { coreWithFeatures } from '../node/testing/state-machine.ts';

const { commands: registry } = coreWithFeatures();

const record = (shape) => fc.record(shape, { noNullPrototype: true });
const tagged = (kind, shape) => record({ kind: fc.constant(kind), ...shape });
const few = (item) => fc.array(item, { maxLength: 3 });
const optional = (item) => fc.option(item, { nil: undefined });

const value = fc.uint8Array().map((bytes) => Buffer.from(bytes));
const key = fc.uint8Array({ minLength: 1 }).map((bytes) => Buffer.from(bytes).toString('latin1'));
const count = fc.integer({ min: 0, max: 2 ** 48 - 1 });
const integer = fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n);
const range = record({ start: key, end: key });

const verdict = tagged('aborted', { reason: fc.constant('CONFLICT'), key, detail: fc.string() });
const retriable = {
  requestId: optional(record({ client: key, sequence: count, acknowledged: count, seen: count })),
  idempotencyKey: key,
  keyCheckedAt: count,
};

const transaction = tagged('transaction', {
  snapshot: count,
  readKeys: few(key),
  readRanges: few(range),
  conditions: few(
    fc.oneof(
      tagged('version', { key, revision: count }),
      tagged('value', { key, value }),
      tagged('exists', { key, exists: fc.boolean() }),
    ),
  ),
  mutations: few(
    fc.oneof(
      tagged('put', { key, value }),
      tagged('delete', { key }),
      tagged('delete-range', { range }),
      tagged('add', {
        key,
        delta: integer,
        minimum: optional(integer),
        maximum: optional(integer),
      }),
    ),
  ),
  messages: few(record({ topic: key, data: value })),
  filter: optional(fc.uint8Array({ minLength: 1 }).map((bytes) => Buffer.from(bytes))),
  lostOn: optional(key),
  procedureResult: optional(fc.oneof(value, verdict)),
  keptResult: optional(value),
  claim: optional(record({ contender: key, turnMs: fc.nat() })),
  ...retriable,
});

const command = fc.oneof(
  transaction,
  tagged('prepare', { transaction }),
  tagged('votingTransaction', {
    transaction: transaction.map((each) => ({ ...each, readKeys: [], readRanges: [] })),
  }),
  tagged('tick', { view: count, elapsedMs: fc.nat(), retention: fc.constant(defaultRetention) }),
  tagged('call', {
    procedure: key,
    args: value,
    timeMs: count,
    seed: key,
    snapshot: count,
    mayWait: fc.boolean(),
    isForAll: fc.boolean(),
    ...retriable,
  }),
  tagged('skip', { waits: fc.boolean() }),
  tagged('registration', { name: key, source: value, runtime: fc.nat(), owner: key }),
  tagged('decision', { coordinator: key, through: count }),
  tagged('vote', { position: count, objection: optional(verdict) }),
);

test('commands survive encoding and decoding', () => {
  fc.assert(
    fc.property(few(command), (commands) => {
      expect(registry.decode(registry.encode(commands))).toEqual(commands);
    }),
    { seed: 1, numRuns: 300 },
  );
});

test('a truncated batch is refused', () => {
  fc.assert(
    fc.property(few(command), fc.nat(), (commands, cut) => {
      const payload = registry.encode(commands);

      expect(() => registry.decode(payload.subarray(0, cut % payload.length))).toThrow(
        MalformedError,
      );
    }),
    { seed: 1, numRuns: 300 },
  );
});

test('a batch decodes alike whatever was checked before it, and never to objects given out before', () => {
  const batches = fc.array(few(command), { minLength: 1, maxLength: 8 });
  const steps = fc.array(fc.tuple(fc.boolean(), fc.nat()), { maxLength: 30 });

  fc.assert(
    fc.property(batches, steps, (all, order) => {
      const given = new Set();

      for (const [isCheck, pick] of order) {
        const batch = all[pick % all.length];
        const payload = registry.encode(batch);

        if (isCheck) {
          expect(registry.problemWith(payload)).toBeUndefined();
        } else {
          const decoded = registry.decode(payload);

          expect(registry.encode(decoded)).toEqual(payload);
          expect(given.has(decoded)).toBe(false);
          given.add(decoded);
        }
      }
    }),
    { seed: 1, numRuns: 50 },
  );
});
