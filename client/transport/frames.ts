/**
 * Encodes and decodes `Pipeline` frames: the common messages by hand, for speed, and the rest
 * through the generated code.
 */

import type { ProtoReader } from '../../proto/codec/reader.ts';
import { tags } from '../../proto/codec/tags.ts';
import { fieldBytes, lengthOf, ProtoWriter, varintBytes } from '../../proto/codec/writer.ts';
import type { SubscribeResponse } from '../../proto/generated/quorate/v1/group.ts';
import {
  CommitResponse,
  type GetResponse,
  type Item,
  type ReadOptions,
} from '../../proto/generated/quorate/v1/store.ts';
import type { Bytes, Commit, Message } from '../types.ts';
import type { ClientIdentity, PipelineOperation } from './operation.ts';

export interface ProcedureResult extends Pick<Commit, 'token' | 'replayed'> {
  readonly resultLost: boolean;
  /** JSON, or empty. */
  readonly result: string;
}

export interface KeyedCommit extends Commit {
  /** What the first commit under the idempotency key kept. Only a replay has it. */
  readonly result?: Buffer;
}

const nothing = Buffer.alloc(0);
/** Enough for a few keys and a token, so that the buffer is allocated only once. */
const usualGetBytes = 128;

export function encodeGet(keys: readonly Bytes[], options: ReadOptions | undefined): Buffer {
  const writer = new ProtoWriter().reserve(options === undefined ? 0 : usualGetBytes);

  for (const key of keys) {
    const length = lengthOf(key);

    writer.reserve(fieldBytes(length)).field(tags.getRequest.key, key, length);
  }

  if (options !== undefined) {
    const { consistency, snapshot, atLeast } = options;
    const [snapshotLength, atLeastLength] = [lengthOf(snapshot), lengthOf(atLeast)];
    const length = (consistency ? 2 : 0) + fieldBytes(snapshotLength) + fieldBytes(atLeastLength);

    writer.reserve(fieldBytes(length)).head(tags.getRequest.options, length);

    if (consistency) {
      writer.head(tags.readOptions.consistency, consistency);
    }

    writer.field(tags.readOptions.snapshot, snapshot, snapshotLength);
    writer.field(tags.readOptions.atLeast, atLeast, atLeastLength);
  }

  return writer.finish();
}

/**
 * Appends an operation to a frame. A write's request id is added here, since it may differ between
 * attempts. `CommitRequest` and `CallRequest` give it the same tag.
 */
export function writeOperation(
  frame: ProtoWriter,
  id: number,
  operation: PipelineOperation,
  sender: ClientIdentity,
): void {
  const { kind, request, isWrite, traceparent, sequence, seen } = operation;
  const { client, acknowledged } = sender;
  const seenLength = lengthOf(seen);
  const numbersLength = 2 + varintBytes(sequence) + varintBytes(acknowledged);
  const idLength = fieldBytes(client.length) + numbersLength + fieldBytes(seenLength);
  const requestLength = request.length + (isWrite ? fieldBytes(idLength) : 0);
  const traceLength = traceparent === undefined ? 0 : fieldBytes(traceparent.length);
  const length = 1 + varintBytes(id) + fieldBytes(requestLength) + traceLength;

  frame.reserve(fieldBytes(length)).head(tags.pipelineRequest.operation, length);
  frame.head(tags.operation.id, id).head(tags.operation[kind], requestLength).raw(request);

  if (isWrite) {
    frame.head(tags.commitRequest.requestId, idLength).latin1Field(tags.requestId.client, client);
    frame.head(tags.requestId.sequence, sequence).head(tags.requestId.acknowledged, acknowledged);
    frame.field(tags.requestId.seen, seen, seenLength);
  }

  if (traceparent !== undefined) {
    frame.latin1Field(tags.operation.traceparent, traceparent);
  }
}

/** Decodes only the value from a `GetResponse` for one key. */
export function readValue(reader: ProtoReader): Buffer | undefined {
  let value: Buffer | undefined;

  for (let tag = reader.tag(); tag !== 0; tag = reader.tag()) {
    if (tag === tags.getResponse.item) {
      value = reader.message(readItemValue);
    } else {
      reader.skip(tag);
    }
  }

  return value;
}

export function readItems(reader: ProtoReader): GetResponse {
  const response: GetResponse = { items: [], snapshot: '' };

  for (let tag = reader.tag(); tag !== 0; tag = reader.tag()) {
    if (tag === tags.getResponse.item) {
      response.items.push(reader.message(readItem));
    } else if (tag === tags.getResponse.snapshot) {
      response.snapshot = reader.text();
    } else {
      reader.skip(tag);
    }
  }

  return response;
}

export function readCommit(reader: ProtoReader): Commit {
  const commit = { token: '', sums: [] as bigint[], replayed: false };

  for (let tag = reader.tag(); tag !== 0; tag = reader.tag()) {
    if (tag === tags.commitResponse.token) {
      commit.token = reader.text();
    } else if (tag === tags.commitResponse.sum) {
      commit.sums.push(BigInt(reader.text()));
    } else if (tag === tags.commitResponse.replayed) {
      commit.replayed = reader.number() !== 0;
    } else {
      reader.skip(tag);
    }
  }

  return commit;
}

export function readKeyedCommit(reader: ProtoReader): KeyedCommit {
  const { token, sums, replayed, result } = CommitResponse.decode(reader.rest());

  return { token, sums: sums.map(BigInt), replayed, ...(result && { result }) };
}

export function readProcedureResult(reader: ProtoReader): ProcedureResult {
  const called = { token: '', result: '', replayed: false, resultLost: false };

  for (let tag = reader.tag(); tag !== 0; tag = reader.tag()) {
    if (tag === tags.callResponse.token) {
      called.token = reader.text();
    } else if (tag === tags.callResponse.result) {
      called.result = reader.bytes().toString();
    } else if (tag === tags.callResponse.replayed) {
      called.replayed = reader.number() !== 0;
    } else if (tag === tags.callResponse.resultLost) {
      called.resultLost = reader.number() !== 0;
    } else {
      reader.skip(tag);
    }
  }

  return called;
}

export function readMessages(reader: ProtoReader): SubscribeResponse {
  const response: SubscribeResponse = { messages: [], token: '' };

  for (let tag = reader.tag(); tag !== 0; tag = reader.tag()) {
    if (tag === tags.subscribeResponse.message) {
      response.messages.push(reader.message(readMessage));
    } else if (tag === tags.subscribeResponse.token) {
      response.token = reader.text();
    } else {
      reader.skip(tag);
    }
  }

  return response;
}

function readItemValue(reader: ProtoReader): Buffer | undefined {
  let value: Buffer = nothing;
  let exists = false;

  for (let tag = reader.tag(); tag !== 0; tag = reader.tag()) {
    if (tag === tags.item.value) {
      value = reader.bytes();
    } else if (tag === tags.item.version) {
      exists = reader.skipContent() > 0;
    } else {
      reader.skip(tag);
    }
  }

  return exists ? value : undefined;
}

function readItem(reader: ProtoReader): Item {
  const item: Item = { key: nothing, value: nothing, version: '' };

  for (let tag = reader.tag(); tag !== 0; tag = reader.tag()) {
    if (tag === tags.item.key) {
      item.key = reader.bytes();
    } else if (tag === tags.item.value) {
      item.value = reader.bytes();
    } else if (tag === tags.item.version) {
      item.version = reader.text();
    } else {
      reader.skip(tag);
    }
  }

  return item;
}

function readMessage(reader: ProtoReader): Message {
  const message = { data: nothing as Buffer, token: '' };

  for (let tag = reader.tag(); tag !== 0; tag = reader.tag()) {
    if (tag === tags.message.data) {
      message.data = reader.bytes();
    } else if (tag === tags.message.token) {
      message.token = reader.text();
    } else {
      reader.skip(tag);
    }
  }

  return message;
}
