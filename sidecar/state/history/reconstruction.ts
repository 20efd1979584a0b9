/**
 * Rebuilds transaction records where there is no journal: from the history of changes and of
 * topics, from the list of conflicts, and from the queues. Their reads are unknown.
 */

import type { Key } from '../../base/key.ts';
import { limits, MiB } from '../../base/limits.ts';
import { endOfKeys } from '../../storage/mvcc/ranges.ts';
import { columnFamilies, contentOf, numberKey } from '../../storage/mvcc/record.ts';
import { changeStream, journalStream } from '../../storage/mvcc/store.ts';
import { eventBytes, lastIndex, type StreamEvent } from '../../storage/mvcc/stream-format.ts';
import type { Coordination } from '../coordination/coordination.ts';
import { dueTimeOf, ttlOf } from '../coordination/expiries.ts';
import { lastIdAt } from '../coordination/task.ts';
import { WriteBatch } from '../coordination/write-batch.ts';
import type { StoreReader } from '../store-reader.ts';
import { decodeConflict } from './conflict.ts';
import type { HistoryMetadata } from './history-metadata.ts';
import { detailsFrom, type RecordDetails } from './record-details.ts';
import {
  blankTransactionRecord,
  type ConflictCause,
  originOf,
  type TransactionRecord,
  withoutReads,
} from './transaction-record.ts';
import { encodeTransactionRecords } from './transaction-record-codec.ts';

/** A transaction that wrote more than this is split into several records. */
const maxPartBytes = 1 * MiB;

type Recoveries = Pick<HistoryMetadata, 'epochTags' | 'recoveredAt'>;

interface Source {
  readonly store: StoreReader;
  readonly metadata: Recoveries;
  readonly featureLevel: number;
}

interface StreamCursor {
  readonly stream: Key;
  readonly rest: Iterator<StreamEvent, undefined>;
  at: StreamEvent | undefined;
}

/**
 * Records of the writes and messages after a revision. Undefined if the history of changes, or of
 * some topic, no longer goes back that far.
 */
export function reconstructAfter(
  source: Source,
  revision: number,
): Iterable<TransactionRecord> | undefined {
  const { streams } = source.store;
  const names = streams.names().filter((name) => name !== journalStream);

  if (names.some((name) => streams.trimmedThrough(name).revision > revision)) {
    return undefined;
  }

  return transactionRecordsFrom(
    names.map((stream) => {
      const rest = streams.after(stream, { revision, index: lastIndex });

      return { stream, rest, at: rest.next().value };
    }),
    source,
  );
}

/** Whether the topic has this message at the revision. Undefined if it no longer goes back that far. */
export function hasMessageAt(
  { streams }: StoreReader,
  revision: number,
  { topic, data }: TransactionRecord['messages'][number],
): boolean | undefined {
  if (streams.trimmedThrough(topic).revision >= revision) {
    return undefined;
  }

  for (const event of streams.after(topic, { revision: revision - 1, index: lastIndex })) {
    if (event.revision > revision || event.value?.equals(data)) {
      return event.revision === revision;
    }
  }

  return false;
}

/** The records of open conflicts. A loser wrote nothing, so its conflict is its only trace. */
export function* lostRecordsAfter(
  store: StoreReader,
  position: number,
): Generator<[position: number, transactionRecord: TransactionRecord]> {
  const range = { start: numberKey(position + 1), end: endOfKeys };

  for (const [key, record] of store.table(columnFamilies.conflicts).range(range)) {
    const { transactionRecord, cause } = decodeConflict(contentOf(record));

    yield [Number.parseInt(key, 16), withoutReads(transactionRecord, cause)];
  }
}

/**
 * A record of a key that may have been given a TTL without being written. Nothing shows when that
 * was, so the merge lists it only if `hasOtherExpiry`. Undefined if the key does not expire.
 */
export function expiryRecord(
  store: StoreReader,
  key: Key,
  value: Buffer,
  knownConflict: ConflictCause,
): TransactionRecord | undefined {
  const dueMs = dueTimeOf(new WriteBatch(store), key);

  if (dueMs === undefined) {
    return undefined;
  }

  const writes = [{ key, value, before: '', addition: undefined }];
  // The time that is left differs between copies, so it is kept out of the id.
  const record = transactionRecordFrom({ knownConflict, writes, details: { dueMs } }, 1);

  return { ...record, details: { ...expiryDetails(store, [key]), dueMs } };
}

/** Whether this store has the key with another expiry, or lacks it before it is due. */
export function hasOtherExpiry(store: StoreReader, key: Key, dueMs: number): boolean {
  const writeBatch = new WriteBatch(store);

  return store.latest(key) === undefined
    ? dueMs > writeBatch.clock.nowMs
    : dueMs !== dueTimeOf(writeBatch, key);
}

/** The TTLs that the keys have in this store, so that applying a conflict does not drop them. */
export function expiryDetails(store: StoreReader, keys: readonly Key[]): RecordDetails | undefined {
  const writeBatch = new WriteBatch(store);
  const expiries = keys.flatMap((key) => {
    const ttlMs = ttlOf(writeBatch, key);

    return ttlMs === undefined ? [] : { key, ttlMs };
  });

  return detailsFrom({ expiries: expiries.slice(0, limits.maxActions) });
}

/** A record that the task was finished or discarded. `at` tells apart the histories that did so. */
export function endedTaskRecord(
  task: { readonly queue: Key; readonly id: Key },
  knownConflict: ConflictCause,
  at: number,
  metadata: Recoveries,
): TransactionRecord {
  return transactionRecordFrom(
    { knownConflict, details: { endedTasks: [task] } },
    at + 1,
    epochTagAt(metadata),
  );
}

/** Stands for all the commits at `place`, since some may cancel out or have left no trace. */
export function spanRecord(place: string, metadata: Recoveries): TransactionRecord {
  return transactionRecordFrom({ knownConflict: 'truncated', place }, 1, epochTagAt(metadata));
}

/** One record for each task that is still in a queue. */
export function* unfinishedTasksAfter(
  coordination: Pick<Coordination, 'tasksAfter'>,
  after: Key,
  metadata: Recoveries,
): Generator<[task: Key, transactionRecord: TransactionRecord]> {
  for (const [id, task] of coordination.tasksAfter(after)) {
    const parts = { knownConflict: 'inexact', place: `task ${id}`, tasks: [task] } as const;
    const isOfThisEpoch = id > lastIdAt(metadata.recoveredAt ?? 0);

    yield [id, transactionRecordFrom(parts, 1, epochTagAt(metadata, isOfThisEpoch ? Infinity : 0))];
  }
}

/**
 * Builds a record whose id is a hash of its content, so that all members derive the same id.
 * `variant` tells equal records apart, such as those that two epochs made at the same revision.
 */
export function transactionRecordFrom(
  parts: Partial<TransactionRecord>,
  sequence: number,
  variant = 0,
): TransactionRecord {
  const origin = variant.toString(16).padStart(16, '0');
  const unnamed = { ...blankTransactionRecord, ...parts, id: { origin, sequence } };

  return { ...unnamed, id: { origin: originOf(encodeTransactionRecords([unnamed])), sequence } };
}

/**
 * A 32-bit tag of the epoch that made a revision, which is 0 until the first recovery. A count of
 * recoveries would not do, since separate epochs have the same. A revision from before the last two
 * epochs gets too late a tag, and its record may then be listed needlessly.
 */
export function epochTagAt(
  { epochTags, recoveredAt = 0 }: Recoveries,
  revision = Infinity,
): number {
  return epochTags?.[revision > recoveredAt ? 'present' : 'former'] ?? 0;
}

function* transactionRecordsFrom(
  all: readonly StreamCursor[],
  { metadata, featureLevel }: Source,
): Generator<TransactionRecord> {
  const isOpen = ({ at }: StreamCursor): boolean => at !== undefined;
  let last = { revision: 0, part: 0 };

  for (let cursors = all.filter(isOpen); cursors.length > 0; cursors = cursors.filter(isOpen)) {
    const revision = cursors.reduce(
      (least, { at }) => Math.min(least, at?.revision ?? 0),
      Infinity,
    );
    const writes: TransactionRecord['writes'][number][] = [];
    const messages: TransactionRecord['messages'][number][] = [];
    let bytes = 0;

    for (const cursor of cursors) {
      while (cursor.at?.revision === revision && bytes < maxPartBytes) {
        const { key, value = null } = cursor.at;

        if (cursor.stream === changeStream) {
          writes.push({ key, value, before: '', addition: undefined });
        } else {
          messages.push({ topic: cursor.stream, data: value as Buffer });
        }

        bytes += eventBytes(cursor.at) + cursor.stream.length;
        cursor.at = cursor.rest.next().value;
      }
    }

    // Two parts of one commit may be equal. Level 0 stores the ids that the first release does.
    last = { revision, part: featureLevel >= 1 && revision === last.revision ? last.part + 1 : 0 };

    yield transactionRecordFrom(
      { knownConflict: 'inexact', writes, messages },
      revision,
      epochTagAt(metadata, revision) + last.part * 2 ** 32,
    );
  }
}
