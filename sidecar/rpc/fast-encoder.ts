/**
 * The fast path for encoding: writes the most frequent responses directly from the core's results,
 * without the generated code's intermediate objects.
 */

import { tags } from '../../proto/codec/tags.ts';
import { fieldBytes, ProtoWriter, varintBytes } from '../../proto/codec/writer.ts';
import type { SubscribeResponse } from '../../proto/generated/quorate/v1/group.ts';
import type { CallResponse } from '../../proto/generated/quorate/v1/store.ts';
import type { Committed } from '../shard/requests/commit-request.ts';
import type { Item, Items } from '../shard/requests/read-request.ts';

// Tokens and sums are ASCII, so their length in characters is their length in bytes.

/** Room for the token that ends a frame, so that a large result is not copied again to add it. */
const frameTokenBytes = 128;

export function writeGetResult(frame: ProtoWriter, id: number, { items, snapshot }: Items): void {
  let length = fieldBytes(snapshot.length);

  for (const item of items) {
    length += fieldBytes(itemBytes(item));
  }

  beginResult(frame, id, tags.result.get, length);

  for (const item of items) {
    frame.head(tags.getResponse.item, itemBytes(item));
    frame.latin1Field(tags.item.key, item.key);
    frame.field(tags.item.value, item.value, item.value.length);
    frame.latin1Field(tags.item.version, item.version);
  }

  frame.latin1Field(tags.getResponse.snapshot, snapshot);
}

export function writeCommitResult(frame: ProtoWriter, id: number, committed: Committed): void {
  const { token, sums, replayed, result } = committed;
  let length = fieldBytes(token.length) + (replayed ? 2 : 0);

  length += result ? fieldBytes(result.length) : 0;

  for (const sum of sums) {
    length += fieldBytes(sum.length);
  }

  beginResult(frame, id, tags.result.commit, length);
  frame.latin1Field(tags.commitResponse.token, token);

  for (const sum of sums) {
    frame.latin1Field(tags.commitResponse.sum, sum);
  }

  if (replayed) {
    frame.head(tags.commitResponse.replayed, 1);
  }

  if (result) {
    frame.field(tags.commitResponse.result, result, result.length);
  }
}

export function writeCallResult(frame: ProtoWriter, id: number, called: CallResponse): void {
  const { token, result, replayed, resultLost } = called;
  const resultLength = Buffer.byteLength(result);
  const flagBytes = (replayed ? 2 : 0) + (resultLost ? 2 : 0);
  const length = fieldBytes(token.length) + fieldBytes(resultLength) + flagBytes;

  beginResult(frame, id, tags.result.call, length);
  frame.latin1Field(tags.callResponse.token, token);
  frame.field(tags.callResponse.result, result, resultLength);

  if (replayed) {
    frame.head(tags.callResponse.replayed, 1);
  }

  if (resultLost) {
    frame.head(tags.callResponse.resultLost, 1);
  }
}

/** Writes a result whose response is already encoded. */
export function writeResult(frame: ProtoWriter, id: number, tag: number, response: Buffer): void {
  beginResult(frame, id, tag, response.length);
  frame.raw(response);
}

export function writeSubscribeResponse({ messages, token }: SubscribeResponse): ProtoWriter {
  const bytes = messages.reduce((sum, message) => sum + fieldBytes(messageBytes(message)), 0);
  const writer = new ProtoWriter().reserve(bytes + fieldBytes(token.length));

  for (const message of messages) {
    writer.head(tags.subscribeResponse.message, messageBytes(message));
    writer.field(tags.message.data, message.data, message.data.length);
    writer.latin1Field(tags.message.token, message.token);
  }

  return writer.latin1Field(tags.subscribeResponse.token, token);
}

function beginResult(frame: ProtoWriter, id: number, tag: number, responseLength: number): void {
  const length = 1 + varintBytes(id) + fieldBytes(responseLength);

  frame.reserve(fieldBytes(length) + frameTokenBytes);
  frame
    .head(tags.pipelineResponse.result, length)
    .head(tags.result.id, id)
    .head(tag, responseLength);
}

function itemBytes({ key, value, version }: Item): number {
  return fieldBytes(key.length) + fieldBytes(value.length) + fieldBytes(version.length);
}

function messageBytes({ data, token }: SubscribeResponse['messages'][number]): number {
  return fieldBytes(data.length) + fieldBytes(token.length);
}
