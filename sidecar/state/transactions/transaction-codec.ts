import {
  type ByteReader,
  type ByteWriter,
  MalformedError,
  readBytes,
  readInteger,
  readKey,
  writeBytes,
  writeInteger,
  writeKey,
} from '../../base/bytes.ts';
import type { Key } from '../../base/key.ts';
import { limits } from '../../base/limits.ts';
import type { Range } from '../../storage/mvcc/ranges.ts';
import { writeActions } from '../coordination/action.ts';
import type { ActionRegistry } from '../coordination/action-registry.ts';
import { type BatchReader, bounded, readDataKey, readValue } from '../decoding.ts';
import { type Abort, readAbort, writeAbort } from '../outcome.ts';
import type {
  Claim,
  Condition,
  Mutation,
  RequestId,
  Retriable,
  Transaction,
} from './transaction.ts';

const conditionTags = { version: 1, value: 2, exists: 3 } as const;
const mutationTags = { put: 1, delete: 2, 'delete-range': 3, add: 4 } as const;
/** Which fields follow the fixed ones. Each form has all those of the form before it. */
const forms = { plain: 0, extended: 1, withKeptResult: 2 } as const;

export function writeTransaction(writer: ByteWriter, transaction: Transaction): void {
  const { filter, lostOn, procedureResult, claim, timeMs, actions, keptResult } = transaction;
  const isPlain = (filter ?? lostOn ?? procedureResult ?? claim ?? timeMs ?? actions) === undefined;
  const form = keptResult ? forms.withKeptResult : isPlain ? forms.plain : forms.extended;

  writer.u48(transaction.snapshot);
  writer.list(transaction.readKeys, writeKey);
  writer.list(transaction.readRanges, writeRange);
  writer.list(transaction.conditions, writeCondition);
  writer.list(transaction.mutations, writeMutation);
  writer.list(transaction.messages, writeMessage);
  writeRetriable(writer, transaction);
  writer.u8(form);

  if (form !== forms.plain) {
    writer.optional(filter, writeBytes);
    writer.optional(lostOn, writeKey);
    writer.optional(procedureResult, writeProcedureResult);
    writer.optional(claim, writeClaim);
    writer.optional(timeMs, writeTime);
    writer.optional(actions, writeActions);
  }

  if (keptResult) {
    writer.bytes(keptResult);
  }
}

export function readTransaction(reader: BatchReader, actions: ActionRegistry): Transaction {
  const transaction: { -readonly [Field in keyof Transaction]: Transaction[Field] } = {
    kind: 'transaction',
    snapshot: reader.u48(),
    readKeys: reader.list(readDataKey),
    readRanges: reader.list(readRange),
    conditions: reader.list(readCondition),
    mutations: reader.list(readMutation),
    messages: reader.list(readMessage),
    requestId: reader.optional(readRequestId),
    idempotencyKey: readIdempotencyKey(reader),
    keyCheckedAt: reader.u48(),
  };

  const form = reader.u8();

  if (form > forms.withKeptResult) {
    throw new MalformedError(`a transaction has the unknown form ${form}`);
  }

  if (form !== forms.plain) {
    transaction.filter = reader.optional(readFilter);
    transaction.lostOn = reader.optional(readKey);
    transaction.procedureResult = reader.optional(readProcedureResult);
    transaction.claim = reader.optional(readClaim);
    transaction.timeMs = reader.optional(readTime);
    transaction.actions = reader.optional(() => actions.read(reader));
  }

  if (form === forms.withKeptResult) {
    transaction.keptResult = bounded(reader.bytes(), 0, limits.maxKeptResultBytes);
  }

  return transaction;
}

export function writeRetriable(writer: ByteWriter, request: Retriable): void {
  writer.optional(request.requestId, writeRequestId);
  writer.key(request.idempotencyKey);
  writer.u48(request.keyCheckedAt);
}

export function readIdempotencyKey(reader: ByteReader): Key {
  return bounded(reader.key(), 0, limits.maxIdempotencyKeyBytes);
}

function readFilter(reader: ByteReader): Buffer {
  return bounded(reader.bytes(), 1, limits.maxRequestBytes);
}

function writeProcedureResult(writer: ByteWriter, procedureResult: Buffer | Abort): void {
  writer.u8(Number(Buffer.isBuffer(procedureResult)));

  if (Buffer.isBuffer(procedureResult)) {
    writer.bytes(procedureResult);
  } else {
    writeAbort(writer, procedureResult);
  }
}

function readProcedureResult(reader: ByteReader): Buffer | Abort {
  return reader.flag() ? readBytes(reader) : readAbort(reader);
}

function writeTime(writer: ByteWriter, timeMs: number): void {
  writer.u48(timeMs);
}

function readTime(reader: ByteReader): number {
  return reader.u48();
}

function writeClaim(writer: ByteWriter, { contender, turnMs }: Claim): void {
  writer.key(contender);
  writer.u32(turnMs);
}

function readClaim(reader: ByteReader): Claim {
  return { contender: reader.key(), turnMs: reader.u32() };
}

export function writeRange(writer: ByteWriter, { start, end }: Range): void {
  writer.key(start);
  writer.key(end);
}

export function readRange(reader: ByteReader): Range {
  const readBound = (): Key => bounded(reader.key(), 0, limits.maxKeyBytes + 1);

  return { start: readBound(), end: readBound() };
}

function writeCondition(writer: ByteWriter, condition: Condition): void {
  writer.u8(conditionTags[condition.kind]);
  writer.key(condition.key);

  if (condition.kind === 'version') {
    writer.u48(condition.revision);
  } else if (condition.kind === 'value') {
    writer.bytes(condition.value);
  } else {
    writer.u8(Number(condition.exists));
  }
}

function readCondition(reader: ByteReader): Condition {
  switch (reader.u8()) {
    case conditionTags.version:
      return { kind: 'version', key: readDataKey(reader), revision: reader.u48() };
    case conditionTags.value:
      return { kind: 'value', key: readDataKey(reader), value: readValue(reader) };
    case conditionTags.exists:
      return { kind: 'exists', key: readDataKey(reader), exists: reader.flag() };
    default:
      throw new MalformedError('unknown condition');
  }
}

function writeMutation(writer: ByteWriter, mutation: Mutation): void {
  writer.u8(mutationTags[mutation.kind]);

  if (mutation.kind === 'delete-range') {
    writeRange(writer, mutation.range);
    return;
  }

  writer.key(mutation.key);

  if (mutation.kind === 'put') {
    writer.bytes(mutation.value);
  } else if (mutation.kind === 'add') {
    writer.i64(mutation.delta);
    writer.optional(mutation.minimum, writeInteger);
    writer.optional(mutation.maximum, writeInteger);
  }
}

function readMutation(reader: ByteReader): Mutation {
  switch (reader.u8()) {
    case mutationTags.put:
      return { kind: 'put', key: readDataKey(reader), value: readValue(reader) };
    case mutationTags.delete:
      return { kind: 'delete', key: readDataKey(reader) };
    case mutationTags['delete-range']:
      return { kind: 'delete-range', range: readRange(reader) };
    case mutationTags.add:
      return {
        kind: 'add',
        key: readDataKey(reader),
        delta: reader.i64(),
        minimum: reader.optional(readInteger),
        maximum: reader.optional(readInteger),
      };
    default:
      throw new MalformedError('unknown mutation');
  }
}

export function writeMessage(
  writer: ByteWriter,
  { topic, data }: Transaction['messages'][number],
): void {
  writer.key(topic);
  writer.bytes(data);
}

export function readMessage(reader: BatchReader): Transaction['messages'][number] {
  reader.topic = reader.likelyKey(reader.topic);

  return { topic: bounded(reader.topic, 1, limits.maxTopicBytes), data: readValue(reader) };
}

function writeRequestId(writer: ByteWriter, id: RequestId): void {
  writer.key(id.client);
  writer.u48(id.sequence);
  writer.u48(id.acknowledged);
  writer.u48(id.seen);
}

export function readRequestId(reader: BatchReader): RequestId {
  reader.client = reader.likelyKey(reader.client);

  return {
    client: bounded(reader.client, 1, limits.maxClientIdBytes),
    sequence: reader.u48(),
    acknowledged: reader.u48(),
    seen: reader.u48(),
  };
}
