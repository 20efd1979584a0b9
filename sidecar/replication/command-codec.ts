import {
  ByteReader,
  ByteWriter,
  MalformedError,
  readInteger,
  readKey,
  writeInteger,
  writeKey,
} from '../base/bytes.ts';
import type { Key } from '../base/environment.ts';
import { limits } from '../base/limits.ts';
import type { Retention } from '../base/options.ts';
import type { Range } from '../store/ranges.ts';
import type { Command, Condition, Mutation, RequestId, Transaction } from './command.ts';

const tags = { transaction: 1, tick: 2 } as const;
const conditionTags = { version: 1, value: 2, exists: 3 } as const;
const mutationTags = { put: 1, delete: 2, 'delete-range': 3, add: 4 } as const;

/** The commands of one batch mostly come from one client, and go to one topic. */
class CommandReader extends ByteReader {
  client: Key = '';
  topic: Key = '';
}

export function encodeCommands(commands: readonly Command[], expectedBytes?: number): Buffer {
  const writer = new ByteWriter(expectedBytes);
  writer.list(commands, writeCommand);

  return writer.finish();
}

/** Undefined if the payload is malformed, which every member finds alike. */
export function decodeCommands(payload: Buffer): Command[] | undefined {
  try {
    return new CommandReader(payload).list(readCommand);
  } catch (error) {
    if (error instanceof MalformedError) {
      return undefined;
    }

    throw error;
  }
}

export function writeRetention(writer: ByteWriter, retention: Retention): void {
  writer.u48(retention.topicHistoryBytes);
  writer.u48(retention.changeHistoryBytes);
  writer.u48(retention.idempotencyKeyMs);
  writer.u48(retention.clientRecordMs);
}

export function readRetention(reader: ByteReader): Retention {
  return {
    topicHistoryBytes: reader.u48(),
    changeHistoryBytes: reader.u48(),
    idempotencyKeyMs: reader.u48(),
    clientRecordMs: reader.u48(),
  };
}

function writeCommand(writer: ByteWriter, command: Command): void {
  writer.u8(tags[command.kind]);

  if (command.kind === 'tick') {
    writer.u48(command.view);
    writer.u32(command.elapsedMs);
    writeRetention(writer, command.retention);
    return;
  }

  writer.u48(command.snapshot);
  writer.list(command.readKeys, writeKey);
  writer.list(command.readRanges, writeRange);
  writer.list(command.conditions, writeCondition);
  writer.list(command.mutations, writeMutation);
  writer.list(command.messages, writeMessage);
  writer.optional(command.requestId, writeRequestId);
  writer.key(command.idempotencyKey);
  writer.u48(command.keyCheckedAt);
}

function readCommand(reader: CommandReader): Command {
  switch (reader.u8()) {
    case tags.tick:
      return {
        kind: 'tick',
        view: reader.u48(),
        elapsedMs: reader.u32(),
        retention: readRetention(reader),
      };
    case tags.transaction:
      return {
        kind: 'transaction',
        snapshot: reader.u48(),
        readKeys: reader.list(readDataKey),
        readRanges: reader.list(readRange),
        conditions: reader.list(readCondition),
        mutations: reader.list(readMutation),
        messages: reader.list(readMessage),
        requestId: reader.optional(readRequestId),
        idempotencyKey: bounded(readKey(reader), 0, limits.maxIdempotencyKeyBytes),
        keyCheckedAt: reader.u48(),
      };
    default:
      throw new MalformedError('unknown command');
  }
}

/** The sender has checked these too. A key that the backing cannot hold would stop every member. */
function bounded<Value extends { length: number }>(
  value: Value,
  least: number,
  most: number,
): Value {
  if (value.length < least || value.length > most) {
    throw new MalformedError('a field is past its limit');
  }

  return value;
}

function readDataKey(reader: ByteReader): Key {
  return bounded(reader.key(), 1, limits.maxKeyBytes);
}

function readValue(reader: ByteReader): Buffer {
  return bounded(reader.bytes(), 0, limits.maxValueBytes);
}

function writeRange(writer: ByteWriter, { start, end }: Range): void {
  writer.key(start);
  writer.key(end);
}

function readRange(reader: ByteReader): Range {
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
      return { kind: 'exists', key: readDataKey(reader), exists: reader.u8() === 1 };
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

function writeMessage(writer: ByteWriter, { topic, data }: Transaction['messages'][number]): void {
  writer.key(topic);
  writer.bytes(data);
}

function readMessage(reader: CommandReader): Transaction['messages'][number] {
  reader.topic = reader.likelyKey(reader.topic);

  return { topic: bounded(reader.topic, 1, limits.maxTopicBytes), data: readValue(reader) };
}

function writeRequestId(writer: ByteWriter, id: RequestId): void {
  writer.key(id.client);
  writer.u48(id.sequence);
  writer.u48(id.acknowledged);
  writer.u48(id.seen);
}

function readRequestId(reader: CommandReader): RequestId {
  reader.client = reader.likelyKey(reader.client);

  return {
    client: bounded(reader.client, 1, limits.maxClientIdBytes),
    sequence: reader.u48(),
    acknowledged: reader.u48(),
    seen: reader.u48(),
  };
}
