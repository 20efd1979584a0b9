import { deepStrictEqual } from 'node:assert';
import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { bytes, damaged, encodings, integers } from '../../../proto/codec/testing/encodings.ts';
import { SubscribeResponse } from '../../../proto/generated/quorate/v1/group.ts';
import { PipelineRequest, PipelineResponse } from '../../../proto/generated/quorate/v1/store.ts';
import { Failure } from '../../base/failure.ts';
import { KiB, MiB } from '../../base/limits.ts';
import {
  writeCommitResult,
  writeGetResult,
  writeSubscribeResponse,
} from '../../rpc/fast-encoder.ts';
import { RequestReader } from '../../rpc/request-reader.ts';
import { toGetResponse } from '../../rpc/responses.ts';
import { FastDecoder } from './fast-decoder.ts';
import { PipelineInbox } from './inbox.ts';
import { toOperation } from './operations.ts';
import { PipelineOutbox } from './outbox.ts';

describe('reading operations', () => {
  const contents = {
    'Operation.scan': null,
    'Operation.traceparent': null,
    'CommitRequest.readRanges': null,
    'CommitRequest.conditions': null,
    'CommitRequest.idempotencyKey': null,
    'Mutation.deleteRange': null,
    'Mutation.add': null,
  };

  /** Frames whose envelope suits the fast decoder, so that it reaches the requests inside them. */
  const framesOf = (style) =>
    encodings('PipelineRequest', {
      contents: {
        ...contents,
        'Operation.get': encodings('GetRequest', style),
        'Operation.commit': encodings('CommitRequest', style),
      },
    });

  const common = framesOf({ contents });
  const shuffled = framesOf({ contents, isShuffled: true });

  const generated = (frame) =>
    PipelineRequest.decode(new RequestReader(frame)).operations.map(toOperation);

  function takeAll(frame) {
    const frames = [frame];
    const inbox = new PipelineInbox({ read: () => frames.pop() ?? null }, () => {});
    const taken = [];

    while (!(taken.at(-1) instanceof Failure)) {
      const next = inbox.take();

      if (next === undefined || next === 'empty-frame') {
        break;
      }

      taken.push(next);
    }

    return taken;
  }

  test.each([
    ['common', common],
    ['shuffled', shuffled],
    ['uncommon', framesOf({ isShuffled: true, hasUnknownFields: true })],
    ['any', encodings('PipelineRequest', { isShuffled: true, hasUnknownFields: true })],
  ])('%s operations decode as they do with the generated code', (_, frames) => {
    const property = fc.property(frames, (frame) => {
      deepStrictEqual(takeAll(frame), generated(frame));
    });

    fc.assert(property, { numRuns: 200, seed: 1 });
  });

  test('whatever the fast decoder accepts from a damaged frame, the generated code does too', () => {
    let count = 0;

    const property = fc.property(damaged(fc.oneof(common, shuffled)), (frame) => {
      const reader = new FastDecoder(frame);
      const taken = [];
      let end = 0;

      for (let next = reader.readAt(0); next !== undefined; next = reader.readAt(end)) {
        taken.push(next);
        end = reader.position;
      }

      count += taken.length;
      deepStrictEqual(taken, generated(frame.subarray(0, end)));
    });

    fc.assert(property, { numRuns: 1000, seed: 1 });
    expect(count).toBeGreaterThan(50);
  });

  test.each([
    ['a tag of six bytes', '8a8080808000021200'],
    ['an id of 2^53', '0a0b0880808080808080101200'],
    ['a topic that is not UTF-8', '0a07220532030a01ff'],
    ['a topic that is the last one in Latin-1', '0a0d220b32040a02c3a932030a01e9'],
    ['a key that runs into the next operation', '0a0412020a040a021200'],
  ])('%s ends the stream', (_, hex) => {
    expect(takeAll(Buffer.from(hex, 'hex'))).toMatchObject([{ reason: 'INVALID_REQUEST' }]);
  });

  test('a topic may hold the Unicode replacement character', () => {
    const [{ request }] = takeAll(Buffer.from('0a09220732050a03efbfbd', 'hex'));

    expect(request.messages[0].topic).toBe('\ufffd');
  });
});

describe('writing responses', () => {
  const tokens = fc.constantFrom('', 'token', 't'.repeat(41), 't'.repeat(128));
  const listOf = (shape) => fc.array(fc.record(shape, { noNullPrototype: true }), { maxLength: 3 });
  const keys = bytes.map((key) => key.toString('latin1'));

  function send(token, add) {
    const frames = [];
    const outbox = new PipelineOutbox(
      (frame) => frames.push(frame),
      () => token,
    );

    add(outbox);
    outbox.flush();

    return frames;
  }

  test('the generated code reads the results that were written', () => {
    const items = listOf({ key: keys, value: bytes, version: tokens });
    const sums = fc.array(fc.bigInt().map(String), { maxLength: 3 });

    const property = fc.property(
      fc.tuple(integers, items, integers, sums, fc.boolean(), tokens, tokens),
      ([getId, items, commitId, sums, replayed, token, snapshot]) => {
        const committed = { token, sums, replayed, result: items[0]?.value };
        const [frame] = send(token, (outbox) => {
          outbox.add(writeGetResult, getId, { items, snapshot });
          outbox.add(writeCommitResult, commitId, committed);
        });

        deepStrictEqual(PipelineResponse.decode(frame), {
          results: [
            { id: getId, response: { $case: 'get', value: toGetResponse({ items, snapshot }) } },
            { id: commitId, response: { $case: 'commit', value: committed } },
          ],
          token,
        });
      },
    );

    fc.assert(property, { numRuns: 200, seed: 1 });
  });

  test('the generated code reads the messages that were written', () => {
    const property = fc.property(
      listOf({ data: bytes, token: tokens }),
      tokens,
      (messages, token) => {
        const encoded = writeSubscribeResponse({ messages, token }).finish();

        deepStrictEqual(SubscribeResponse.decode(encoded), { messages, token });
      },
    );

    fc.assert(property, { numRuns: 100, seed: 1 });
  });

  test('a frame with a large result holds little more memory than is counted for it', () => {
    const items = [{ key: 'key', value: Buffer.alloc(MiB), version: 'version' }];
    const [frame] = send('t'.repeat(64), (outbox) => {
      outbox.add(writeGetResult, 1, { items, snapshot: 'snapshot' });
    });

    expect(frame.buffer.byteLength - frame.length).toBeLessThan(KiB);
  });
});
