/** Lists the open conflicts for callers. `merging.proto` describes the fields. */

import type { Key } from '../../base/key.ts';
import { textOf } from '../../shard/requests/checks.ts';
import type { EnqueueRequest } from '../../state/coordination/task.ts';
import { mayHaveBeenAppliedByHand } from '../../state/history/applied-by-hand.ts';
import { decodeConflict } from '../../state/history/conflict.ts';
import type { HistoryReader } from '../../state/history/history-reader.ts';
import { detailsLevel } from '../../state/history/record-details.ts';
import { type TransactionRecord, ticketOf } from '../../state/history/transaction-record.ts';
import { successor } from '../../storage/lsm/pairs.ts';
import { endOfKeys } from '../../storage/mvcc/ranges.ts';
import { columnFamilies, contentOf } from '../../storage/mvcc/record.ts';

const nothing = Buffer.alloc(0);

export interface ListedWrite {
  readonly key: Key;
  readonly value: Buffer;
  readonly deleted: boolean;
  readonly delta: string;
}

export interface ListedConflict {
  readonly id: string;
  readonly origin: string;
  readonly timeMs: number;
  readonly cause: string;
  readonly keys: Key[];
  readonly settlement: string;
  readonly writes: ListedWrite[];
  readonly messages: { readonly topic: string; readonly data: Buffer }[];
  readonly displaced: ListedWrite[];
  readonly tasks: EnqueueRequest[];
  readonly expiries: { readonly key: Key; readonly ttlMs: number }[];
  readonly endedTasks: { readonly queue: string; readonly id: string }[];
  readonly revivedTasks: ListedConflict['endedTasks'];
  readonly idempotencyKey: string;
}

export interface ConflictPage {
  readonly conflicts: ListedConflict[];
  readonly next: string;
}

/** Returns up to `limit` conflicts after the key `after`: at least one, if any are left. */
export function readConflicts(
  history: HistoryReader,
  after: Key,
  limit: number,
  maxBytes: number,
): ConflictPage {
  const range = { start: successor(after), end: endOfKeys };
  const conflicts: ListedConflict[] = [];
  let last = '';
  let bytes = 0;

  for (const [key, record] of history.store.table(columnFamilies.conflicts).range(range)) {
    bytes += record.length;

    if (conflicts.length > 0 && (conflicts.length === limit || bytes > maxBytes)) {
      return { conflicts, next: last };
    }

    conflicts.push(describe(history, Number.parseInt(key, 16), contentOf(record)));
    last = key;
  }

  return { conflicts, next: '' };
}

function describe(history: HistoryReader, position: number, stored: Buffer): ListedConflict {
  const { transactionRecord, cause, keys, settlement, displaced } = decodeConflict(stored);
  const { expiries = [], endedTasks = [], revivedTasks = [] } = transactionRecord.details ?? {};
  const mayHaveTakenEffect =
    mayBeRetried(history, position, transactionRecord) ||
    (cause !== 'truncated' && mayHaveBeenAppliedByHand(history.store, transactionRecord));

  return {
    id: ticketOf(transactionRecord.id),
    origin: transactionRecord.place,
    timeMs: transactionRecord.timeMs,
    cause: settlement === 'kept-survivor' && mayHaveTakenEffect ? 'inexact' : cause,
    keys: [...keys],
    settlement,
    writes: transactionRecord.writes.map(({ key, value, addition }) =>
      written(key, value, addition?.delta),
    ),
    messages: transactionRecord.messages.map(({ topic, data }) => ({ topic: textOf(topic), data })),
    displaced: displaced.map(({ key, value }) => written(key, value)),
    tasks: transactionRecord.tasks.map(({ kind: _, ...task }) => ({
      ...task,
      queue: textOf(task.queue),
    })),
    expiries,
    endedTasks: endedTasks.map(({ queue, id }) => ({ queue: textOf(queue), id })),
    revivedTasks: revivedTasks.map(({ queue, id }) => ({ queue: textOf(queue), id })),
    idempotencyKey: textOf(transactionRecord.idempotencyKey),
  };
}

/** Whether a retry may have taken effect under the record's key, and been forgotten since. */
function mayBeRetried(
  { featureLevel, usedKeys }: HistoryReader,
  position: number,
  record: TransactionRecord,
): boolean {
  return (
    featureLevel >= detailsLevel &&
    record.idempotencyKey !== '' &&
    (usedKeys.unrecordedAt > position || usedKeys.useOf(record, false) === 'unknown')
  );
}

function written(key: Key, value: Buffer | null, delta?: bigint): ListedWrite {
  return { key, value: value ?? nothing, deleted: value === null, delta: String(delta ?? '') };
}
