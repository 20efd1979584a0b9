import { type ByteReader, ByteWriter, MalformedError, unlessMalformed } from '../base/bytes.ts';
import { limits } from '../base/limits.ts';
import type { Retention } from '../base/options.ts';
import { decodeOrder, encodeOrder } from '../features/sites/commands.ts';
import { readAdoption, writeShipment } from '../features/sites/shipment.ts';
import type { Call, Command } from './command.ts';
import {
  readTransactionRecord,
  writeTransactionRecord,
} from './history/transaction-record-codec.ts';
import { readAbort, writeAbort } from './outcome.ts';
import {
  BatchReader,
  bounded,
  readIdempotencyKey,
  readRequestId,
  readTransaction,
  readValue,
  writeRetriable,
  writeTransaction,
} from './transactions/transaction-codec.ts';

const tags = {
  transaction: 1,
  tick: 2,
  call: 3,
  skip: 4,
  registration: 5,
  prepare: 6,
  decision: 7,
  votingTransaction: 8,
  vote: 9,
  merge: 10,
  resolution: 11,
  adoption: 12,
  directive: 13,
  piece: 14,
  seal: 15,
} as const;

/** After the count of the commands. */
const firstTagAt = 4;

export function beginsWith(payload: Buffer, kind: Command['kind']): boolean {
  return payload[firstTagAt] === tags[kind];
}

export function encodeCommands(commands: readonly Command[], expectedBytes?: number): Buffer {
  const writer = new ByteWriter(expectedBytes);
  writer.list(commands, writeCommand);

  return writer.finish();
}

/** Undefined if the payload is malformed, which every member finds alike. */
export function decodeCommands(payload: Buffer): Command[] | undefined {
  return unlessMalformed(() => new BatchReader(payload).list(readCommand));
}

export function writeRetention(writer: ByteWriter, retention: Retention): void {
  writer.u48(retention.topicHistoryBytes);
  writer.u48(retention.changeHistoryBytes);
  writer.u48(retention.journalBytes);
  writer.u48(retention.idempotencyKeyMs);
  writer.u48(retention.clientRecordMs);
}

export function readRetention(reader: ByteReader): Retention {
  return {
    topicHistoryBytes: reader.u48(),
    changeHistoryBytes: reader.u48(),
    journalBytes: reader.u48(),
    idempotencyKeyMs: reader.u48(),
    clientRecordMs: reader.u48(),
  };
}

function writeCommand(writer: ByteWriter, command: Command): void {
  writer.u8(tags[command.kind]);

  switch (command.kind) {
    case 'transaction':
      writeTransaction(writer, command);
      break;
    case 'prepare':
      writeTransaction(writer, command.transaction);
      break;
    case 'votingTransaction':
      writeTransaction(writer, { ...command.transaction, readKeys: [], readRanges: [] });
      break;
    case 'tick':
      writer.u48(command.view);
      writer.u32(command.elapsedMs);
      writeRetention(writer, command.retention);
      break;
    case 'call':
      writeCall(writer, command);
      break;
    case 'skip':
      writer.u8(Number(command.waits));
      break;
    case 'registration':
      writer.key(command.name);
      writer.bytes(command.source);
      writer.u32(command.runtime);
      writer.key(command.owner);
      break;
    case 'decision':
      writer.key(command.coordinator);
      writer.u48(command.through);
      break;
    case 'vote':
      writer.u48(command.position);
      writer.optional(command.objection, writeAbort);
      break;
    case 'merge':
      writer.list(command.deeds, writeTransactionRecord);
      writer.optional(command.fork, (_, fork) => writer.u48(fork));
      writer.u48(command.atLeast);
      break;
    case 'resolution':
      writer.key(command.ticket);
      writer.u8(Number(command.applies));
      writer.u48(command.timeMs);
      break;
    case 'adoption':
      writeShipment(writer, command);
      break;
    case 'directive':
      writer.bytes(encodeOrder(command.order));
      break;
    case 'piece':
      writer.key(command.upload);
      writer.u32(command.index);
      writer.bytes(command.data);
      break;
    case 'seal':
      writer.key(command.upload);
      writer.u32(command.pieces);
      writer.key(command.topic);
      writer.u48(command.place.revision);
      writer.u48(command.place.index);
  }
}

function readCommand(reader: BatchReader): Command {
  switch (reader.u8()) {
    case tags.transaction:
      return readTransaction(reader);
    case tags.prepare:
      return { kind: 'prepare', transaction: readTransaction(reader) };
    case tags.votingTransaction:
      return { kind: 'votingTransaction', transaction: readTransaction(reader) };
    case tags.tick:
      return {
        kind: 'tick',
        view: reader.u48(),
        elapsedMs: reader.u32(),
        retention: readRetention(reader),
      };
    case tags.call:
      return readCall(reader);
    case tags.skip:
      return { kind: 'skip', waits: reader.u8() === 1 };
    case tags.registration:
      return {
        kind: 'registration',
        name: bounded(reader.key(), 1, limits.maxProcedureNameBytes),
        source: bounded(reader.bytes(), 0, limits.maxSourceBytes),
        runtime: reader.u32(),
        owner: reader.key(),
      };
    case tags.decision:
      return { kind: 'decision', coordinator: reader.key(), through: reader.u48() };
    case tags.vote:
      return { kind: 'vote', position: reader.u48(), objection: reader.optional(readAbort) };
    case tags.merge:
      return {
        kind: 'merge',
        deeds: reader.list(readTransactionRecord),
        fork: reader.optional(() => reader.u48()),
        atLeast: reader.u48(),
      };
    case tags.resolution:
      return {
        kind: 'resolution',
        ticket: reader.key(),
        applies: reader.u8() === 1,
        timeMs: reader.u48(),
      };
    case tags.adoption:
      return readAdoption(reader);
    case tags.directive:
      return { kind: 'directive', order: decodeOrder(reader.bytes()) };
    case tags.piece:
      return {
        kind: 'piece',
        upload: bounded(reader.key(), 16, 16),
        index: reader.u32(),
        data: readValue(reader),
      };
    case tags.seal:
      return {
        kind: 'seal',
        upload: bounded(reader.key(), 16, 16),
        pieces: reader.u32(),
        topic: bounded(reader.key(), 1, limits.maxTopicBytes),
        place: { revision: reader.u48(), index: reader.u48() },
      };
    default:
      throw new MalformedError('unknown command');
  }
}

function writeCall(writer: ByteWriter, call: Call): void {
  writer.key(call.procedure);
  writer.bytes(call.args);
  writer.u48(call.timeMs);
  writer.key(call.seed);
  writer.u48(call.snapshot);
  writer.u8(Number(call.mayWait));
  writer.u8(Number(call.isForAll));
  writeRetriable(writer, call);
}

function readCall(reader: BatchReader): Call {
  reader.procedure = reader.likelyKey(reader.procedure);

  return {
    kind: 'call',
    procedure: bounded(reader.procedure, 1, limits.maxProcedureNameBytes),
    args: bounded(reader.bytes(), 0, limits.maxValueBytes),
    timeMs: reader.u48(),
    seed: reader.key(),
    snapshot: reader.u48(),
    mayWait: reader.u8() === 1,
    isForAll: reader.u8() === 1,
    requestId: reader.optional(readRequestId),
    idempotencyKey: readIdempotencyKey(reader),
    keyCheckedAt: reader.u48(),
  };
}
