import { deepStrictEqual } from 'node:assert';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { ProtoReader } from '../../proto/codec/reader.ts';
import { bytes, damaged, encodings, integers, texts } from '../../proto/codec/testing/encodings.ts';
import { ProtoWriter } from '../../proto/codec/writer.ts';
import { SubscribeResponse } from '../../proto/generated/quorate/v1/group.ts';
import * as wire from '../../proto/generated/quorate/v1/store.ts';
import { toGuards } from '../store/conditions.ts';
import { CommitDraft } from '../store/draft.ts';
import { storedValue } from '../store/reads.ts';
import { FakeConnection } from '../testing/fake-connection.ts';
import {
  encodeGet,
  readCommit,
  readItems,
  readMessages,
  readValue,
  writeOperation,
} from './frames.ts';
import { PipelineStream } from './pipeline-stream.ts';
import { fromFailure } from './wire.ts';

describe('writing operations', () => {
  const values = fc.oneof(
    texts,
    fc.constant('\ud83d\ude00'),
    bytes,
    bytes.map((buffer) => Uint8Array.of(0, ...buffer).subarray(1)),
  );
  const keys = values.filter((key) => key.length > 0);
  const few = (element) => fc.array(element, { maxLength: 3 });
  const copy = (input) => Buffer.from(input);

  function roundTrip(id, operation, sender = { client: '', acknowledged: 0 }) {
    const frame = new ProtoWriter();

    writeOperation(frame, id, { sequence: 0, seen: '', ...operation }, sender);

    return wire.PipelineRequest.decode(frame.finish()).operations;
  }

  test('the generated code reads the get that was written', () => {
    const tokens = fc.constantFrom('', 'token', 'é'.repeat(64));
    const shape = { consistency: fc.nat(2), snapshot: tokens, atLeast: tokens };
    const options = fc.option(fc.record(shape, { noNullPrototype: true }), { nil: undefined });

    const property = fc.property(integers, few(keys), options, (id, keys, options) => {
      const value = { keys: keys.map(copy), options };

      deepStrictEqual(roundTrip(id, { kind: 'get', request: encodeGet(keys, options) }), [
        { id, request: { $case: 'get', value }, traceparent: undefined },
      ]);
    });

    fc.assert(property, { numRuns: 150, seed: 1 });
  });

  test('the generated code reads the commit that was written', () => {
    const commits = fc.record({
      writes: few(fc.tuple(keys, values, texts)),
      readKeys: few(bytes),
      numbers: fc.tuple(integers, integers, integers),
      names: fc.tuple(texts, texts, texts),
      traceparent: fc.constantFrom(undefined, '0'.repeat(55)),
    });

    const property = fc.property(commits, ({ writes, readKeys, numbers, names, traceparent }) => {
      const [id, sequence, acknowledged] = numbers;
      const [snapshot, seen, idempotencyKey] = names;
      const none = Buffer.alloc(0);
      const draft = new CommitDraft();

      for (const [key, value, topic] of writes) {
        draft.put(key, value);
        draft.publish(topic, value);
        draft.require(toGuards([{ key, value }]));
        draft.delete(key);
        draft.add(key, -1);
      }

      draft.certify(
        snapshot,
        readKeys.map((key) => key.toString('latin1')),
        [{ start: 'a', end: 'b' }],
      );
      draft.setIdempotencyKey(idempotencyKey);

      const [result] = readKeys;
      const operation = {
        kind: 'commit',
        request: draft.finish(result),
        isWrite: true,
        traceparent,
      };
      const sender = { client: 'client', acknowledged };
      const bounds = { minimum: undefined, maximum: undefined };
      const value = {
        snapshot,
        readKeys,
        actions: [],
        readRanges: [{ start: copy('a'), end: copy('b'), prefix: none }],
        conditions: writes.map(([key, value]) => ({
          key: copy(key),
          test: { $case: 'value', value: copy(value) },
        })),
        mutations: writes.flatMap(([key, value]) => [
          { kind: { $case: 'put', value: { key: copy(key), value: copy(value) } } },
          { kind: { $case: 'delete', value: copy(key) } },
          { kind: { $case: 'add', value: { key: copy(key), delta: '-1', ...bounds } } },
        ]),
        messages: writes.map(([, data, topic]) => ({ topic, data: copy(data) })),
        requestId: { ...sender, sequence, seen },
        idempotencyKey,
        claim: undefined,
        result,
      };

      deepStrictEqual(roundTrip(id, { ...operation, sequence, seen }, sender), [
        { id, request: { $case: 'commit', value }, traceparent },
      ]);
    });

    fc.assert(property, { numRuns: 150, seed: 1 });
  });
});

describe('reading responses', () => {
  // The generated code drops a byte order mark, which no token has.
  const tokens = texts.filter((text) => !text.startsWith('\ufeff')).map(Buffer.from);
  const contents = {
    'CommitResponse.sums': fc.bigInt().map((sum) => Buffer.from(String(sum))),
    'CommitResponse.token': tokens,
    'GetResponse.snapshot': tokens,
    'Item.version': fc.oneof(tokens, fc.constant(Buffer.alloc(0))),
    'Message.token': tokens,
    'PipelineResponse.token': tokens,
    'SubscribeResponse.token': tokens,
  };

  const valid = (message) =>
    fc.oneof(
      encodings(message, { contents }),
      encodings(message, { contents, isShuffled: true, hasUnknownFields: true }),
    );

  // Only `readKeyedCommit` reads the result.
  const toCommit = ({ token, sums, replayed }) => ({ token, sums: sums.map(BigInt), replayed });
  const lastValue = ({ items }) => storedValue(items.at(-1));

  describe.each([
    ['readItems', readItems, 'GetResponse', wire.GetResponse.decode],
    ['readValue', readValue, 'GetResponse', (input) => lastValue(wire.GetResponse.decode(input))],
    [
      'readCommit',
      readCommit,
      'CommitResponse',
      (input) => toCommit(wire.CommitResponse.decode(input)),
    ],
    ['readMessages', readMessages, 'SubscribeResponse', SubscribeResponse.decode],
  ])('%s', (_, readDirectly, message, generated) => {
    const read = (input) => readDirectly(new ProtoReader(input));

    test('agrees with the generated code', () => {
      const property = fc.property(valid(message), (input) => {
        deepStrictEqual(read(input), generated(input));
      });

      fc.assert(property, { numRuns: 100, seed: 1 });
    });

    test('rejects damaged input, or decodes it as the generated code does', () => {
      const property = fc.property(damaged(valid(message)), (input) => {
        let response: unknown;

        try {
          response = read(input);
        } catch {
          return;
        }

        deepStrictEqual(response, generated(input));
      });

      fc.assert(property, { numRuns: 150, seed: 1 });
    });
  });

  /** What a stream tells its listener of a frame, while the gets with ids 0 to 2 are unanswered. */
  function hear(frame) {
    const heard = [];
    const connection = new FakeConnection();
    const stream = new PipelineStream(
      connection,
      { client: '', acknowledged: 0 },
      {
        succeeded: ({ id }, response) => heard.push([id, response]),
        failed: (_stream, { id }, { code }) => heard.push([id, code]),
        frame: (_stream, token) => heard.push(token),
        lost: (_stream, _obstacle, unanswered) => heard.push(unanswered.map(({ id }) => id)),
      },
    );

    for (const id of [0, 1, 2]) {
      stream.add({ id, kind: 'get', request: Buffer.alloc(0), seen: '', read: readItems });
    }

    connection.calls[0].emit('data', frame);

    return heard;
  }

  test('each result reaches its operation, once', () => {
    const outcomeOf = (response) => {
      if (response?.$case === 'failure') {
        return fromFailure(response.value).code;
      }

      return response?.$case === 'get' ? response.value : 'OUTCOME_UNKNOWN';
    };

    const property = fc.property(valid('PipelineResponse'), (frame) => {
      const { results, token } = wire.PipelineResponse.decode(frame);
      const unanswered = new Set([0, 1, 2]);
      const outcomes = results
        .filter(({ id }) => unanswered.delete(id))
        .map(({ id, response }) => [id, outcomeOf(response)]);

      deepStrictEqual(hear(frame), [...outcomes, token]);
    });

    fc.assert(property, { numRuns: 300, seed: 1 });
  });

  test('an unknown field after a response does not hide it', () => {
    expect(hear(Buffer.from('0a0412001801', 'hex'))).toEqual([
      [0, { items: [], snapshot: '' }],
      '',
    ]);
  });

  test('a result that cannot be read loses the stream, and leaves its operation to be resent', () => {
    expect(hear(Buffer.from('0a0212000a06080112020a05', 'hex'))).toEqual([
      [0, { items: [], snapshot: '' }],
      [1, 2],
    ]);
  });
});
