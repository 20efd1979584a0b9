import type { OpenCopy } from '../../shard/capabilities/epochs.ts';
import { lastIdAt } from '../../state/coordination/task.ts';
import type { HistoryReader } from '../../state/history/history-reader.ts';
import { rangesDecidedBy } from '../../state/history/lineage.ts';
import {
  lostRecordsAfter,
  reconstructAfter,
  unfinishedTasksAfter,
} from '../../state/history/reconstruction.ts';
import { type TransactionRecord, withoutReads } from '../../state/history/transaction-record.ts';

/**
 * The transactions of a diverged copy after revision `fork`. All of the copy's log must have been
 * applied. Returns undefined if neither its journal nor its history of changes goes back that far.
 */
export function recordsAfter(
  copy: OpenCopy,
  fork: number,
): Iterator<TransactionRecord> | undefined {
  const { store, metadata, journal, site } = copy.history;
  // The first primary also decided everything from before the sites were linked.
  const lineage = metadata.link?.lineage.map((generation, index) =>
    index ? generation : { ...generation, from: 0 },
  );
  const ownRanges = lineage ? rangesDecidedBy(lineage, site, fork) : [[fork, Infinity] as const];
  const since = Math.min(...ownRanges.map(([after]) => after));

  if (store.revision <= fork || journal.covers(since)) {
    return exactRecords(copy, store.revision <= fork ? [] : ownRanges, fork);
  }

  const traces = reconstructAfter(store, fork);

  return traces && inexactRecords(copy.history, traces, since);
}

function* exactRecords(
  { history, committedRevision }: OpenCopy,
  ownRanges: readonly (readonly [number, number])[],
  fork: number,
): Generator<TransactionRecord> {
  const { journal, outbox, site } = history;

  for (const [after, through] of ownRanges) {
    for (const [, record] of journal.transactionRecordsBetween(after, through)) {
      yield { ...record, isDelivered: record.isDelivered && record.site !== site };
    }
  }

  // Another copy may hold entries that were not known to be committed, under other ids, so these
  // are listed as conflicts and not applied. See `MergeOutbox.doubtAfter`.
  for (const { revision, transactionRecord } of outbox.after(fork)) {
    const undelivered = { ...transactionRecord, isDelivered: false };

    yield revision > committedRevision ? withoutReads(undelivered, 'inexact') : undelivered;
  }
}

function* inexactRecords(
  { store, coordination }: HistoryReader,
  traces: Iterable<TransactionRecord>,
  since: number,
): Generator<TransactionRecord> {
  yield* traces;

  for (const records of [
    lostRecordsAfter(store, since),
    unfinishedTasksAfter(coordination, lastIdAt(since)),
  ]) {
    for (const [, record] of records) {
      yield record;
    }
  }
}
