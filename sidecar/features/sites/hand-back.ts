/**
 * Finds, in batches, the transactions that this site holds and the new primary's history lacks.
 * They are handed back to the primary for merging before this site copies its data.
 */

import type { Key } from '../../base/key.ts';
import { lastIdAt } from '../../state/coordination/task.ts';
import type { LinkState } from '../../state/history/history-metadata.ts';
import type { HistoryReader } from '../../state/history/history-reader.ts';
import { generationNumber } from '../../state/history/lineage.ts';
import {
  lostRecordsAfter,
  transactionRecordFrom,
  unfinishedTasksAfter,
} from '../../state/history/reconstruction.ts';
import {
  type TransactionRecord,
  transactionRecordBytes,
} from '../../state/history/transaction-record.ts';
import { endOfKeys, successor } from '../../storage/mvcc/ranges.ts';
import { contentOf, revisionOf } from '../../storage/mvcc/record.ts';

/** The most items that are examined for one batch. The batch may then be empty. */
const maxVisits = 10_000;

/** The last item that has been examined, from which the next batch continues. */
export type HandBackCursor =
  | { readonly of: 'journal' | 'conflicts'; readonly position: number }
  | { readonly of: 'tasks' | 'keys'; readonly key: Key };

type Visited = readonly [HandBackCursor, TransactionRecord | undefined];

/** Returns the batch that follows `cursor`. `next` is undefined after the last batch. */
export function divergedAfter(
  history: HistoryReader,
  link: LinkState,
  cursor: HandBackCursor | undefined,
  maxBytes: number,
): { transactionRecords: TransactionRecord[]; next: HandBackCursor | undefined } {
  const { fork } = link;
  const isWhole = fork === history.metadata.position || history.journal.covers(fork);
  const start = cursor ?? { of: isWhole ? 'journal' : 'conflicts', position: fork };
  const transactionRecords: TransactionRecord[] = [];
  let visits = 0;
  let bytes = 0;

  for (const [next, transactionRecord] of visitAfter(history, link, start)) {
    visits += 1;

    if (transactionRecord !== undefined) {
      transactionRecords.push(transactionRecord);
      bytes += transactionRecordBytes(transactionRecord);
    }

    if (bytes >= maxBytes || visits >= maxVisits) {
      return { transactionRecords, next };
    }
  }

  return { transactionRecords, next: undefined };
}

/**
 * Reads the journal if it reaches back to the fork. Otherwise it rebuilds what it can: open
 * conflicts, unfinished tasks, and the keys that may have been written since the fork.
 */
function* visitAfter(
  history: HistoryReader,
  link: LinkState,
  start: HandBackCursor,
): Generator<Visited> {
  if (start.of === 'journal') {
    for (const [position, transactionRecord] of history.journal.transactionRecordsBetween(
      start.position,
      Infinity,
    )) {
      yield [{ of: 'journal', position }, transactionRecord];
    }

    return;
  }

  if (start.of === 'conflicts') {
    for (const [position, transactionRecord] of lostRecordsAfter(history.store, start.position)) {
      yield [{ of: 'conflicts', position }, transactionRecord];
    }
  }

  if (start.of !== 'keys') {
    const after = start.of === 'tasks' ? start.key : lastIdAt(link.fork);

    for (const [key, transactionRecord] of unfinishedTasksAfter(history.coordination, after)) {
      yield [{ of: 'tasks', key }, transactionRecord];
    }
  }

  yield* keysAfter(history, link, start.of === 'keys' ? start.key : '');
}

/** Makes one record for each key, so that a person can resolve each conflict separately. */
function* keysAfter(
  { mergedState }: HistoryReader,
  { fork, target }: LinkState,
  after: Key,
): Generator<Visited> {
  for (const [key, record] of mergedState.latestIn({ start: successor(after), end: endOfKeys })) {
    const writes = [{ key, value: contentOf(record), before: '', addition: undefined }];
    const isNew = revisionOf(record) > fork;

    yield [
      { of: 'keys', key },
      isNew
        ? transactionRecordFrom({ knownConflict: 'truncated', writes }, generationNumber(target))
        : undefined,
    ];
  }
}
