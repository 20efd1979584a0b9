/**
 * Finds, in batches, the transactions that this site holds and the new primary's history lacks.
 * They are handed back to the primary for merging before this site copies its data.
 */

import type { Key } from '../../base/key.ts';
import { lastIdAt } from '../../state/coordination/task.ts';
import type { LinkState } from '../../state/history/history-metadata.ts';
import type { HistoryReader } from '../../state/history/history-reader.ts';
import {
  endedTaskRecord,
  epochTagAt,
  expiryDetails,
  expiryRecord,
  lostRecordsAfter,
  spanRecord,
  transactionRecordFrom,
  unfinishedTasksAfter,
} from '../../state/history/reconstruction.ts';
import { crossesSites } from '../../state/history/settings.ts';
import {
  type TransactionRecord,
  transactionRecordBytes,
} from '../../state/history/transaction-record.ts';
import { endOfKeys, successor } from '../../storage/mvcc/ranges.ts';
import { contentOf, revisionOf } from '../../storage/mvcc/record.ts';
import { isTopic } from '../../storage/mvcc/store.ts';
import { lastIndex, type StreamPosition } from '../../storage/mvcc/stream-format.ts';
import type { OldData } from './exchange.ts';

/** The most items that are examined for one batch. The batch may then be empty. */
const maxVisits = 10_000;

/** The last item that has been examined, from which the next batch continues. */
export type HandBackCursor =
  | { readonly of: 'journal' | 'span' | 'conflicts'; readonly position: number }
  | { readonly of: 'tasks' | 'keys'; readonly key: Key }
  | { readonly of: 'messages'; readonly topic: Key; readonly place: StreamPosition };

type Visited = readonly [HandBackCursor, TransactionRecord | undefined];

/** Whether the journal has all of this site's transactions since the fork. */
export function isJournalWhole({ journal, metadata }: HistoryReader, { fork }: LinkState): boolean {
  return fork === metadata.position || journal.covers(fork);
}

/** A record for each of the primary's old keys that this site has deleted, and each task it has ended. */
export function changesTo(
  { keys, tasks }: OldData,
  { mergedState, metadata, coordination }: HistoryReader,
): TransactionRecord[] {
  const deleted = keys.filter((key) => mergedState.latest(key) === undefined);
  const ended = tasks.filter(({ id }) => !coordination.hasTask(id));

  return [
    ...deleted.map((key) => truncatedWrite(metadata.position, key, null)),
    ...ended.map((task) => endedTaskRecord(task, 'truncated', metadata.position, metadata)),
  ];
}

/** Returns the batch that follows `cursor`. `next` is undefined after the last batch. */
export function divergedAfter(
  history: HistoryReader,
  link: LinkState,
  cursor: HandBackCursor | undefined,
  maxBytes: number,
): { transactionRecords: TransactionRecord[]; next: HandBackCursor | undefined } {
  const start = cursor ?? {
    of: isJournalWhole(history, link) ? 'journal' : 'span',
    position: link.fork,
  };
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
 * conflicts, unfinished tasks, and the keys and messages that may date from after the fork.
 */
function* visitAfter(
  history: HistoryReader,
  link: LinkState,
  start: HandBackCursor,
): Generator<Visited> {
  if (start.of === 'journal') {
    for (const [position, transactionRecord] of history.journal.divergedRecordsBetween(
      start.position,
      Infinity,
    )) {
      yield [{ of: 'journal', position }, transactionRecord];
    }

    return;
  }

  if (start.of === 'span') {
    const place = `site ${history.site}, positions ${link.fork + 1} to ${history.metadata.position}`;

    yield [{ of: 'conflicts', position: link.fork }, spanRecord(place, history.metadata)];
  }

  if (start.of === 'span' || start.of === 'conflicts') {
    for (const [position, transactionRecord] of lostRecordsAfter(history.store, start.position)) {
      yield [{ of: 'conflicts', position }, transactionRecord];
    }
  }

  if (start.of !== 'keys' && start.of !== 'messages') {
    const after = start.of === 'tasks' ? start.key : lastIdAt(link.fork);

    // Other sites may hand back the same tasks, so their ids do not depend on this site's epoch.
    for (const [key, transactionRecord] of unfinishedTasksAfter(history.coordination, after, {})) {
      yield [{ of: 'tasks', key }, transactionRecord];
    }
  }

  if (start.of !== 'messages') {
    yield* keysAfter(history, link, start.of === 'keys' ? start.key : '');
  }

  yield* messagesAfter(history, link, start.of === 'messages' ? start : undefined);
}

/** Makes one record for each key, so that a person can resolve each conflict separately. */
function* keysAfter(
  { mergedState, store, metadata }: HistoryReader,
  link: LinkState,
  after: Key,
): Generator<Visited> {
  for (const [key, record] of mergedState.latestIn({ start: successor(after), end: endOfKeys })) {
    if (revisionOf(record) <= oldThrough(metadata, link)) {
      yield [{ of: 'keys', key }, expiryRecord(store, key, contentOf(record), 'truncated')];
      continue;
    }

    const details = expiryDetails(store, [key]);

    yield [
      { of: 'keys', key },
      { ...truncatedWrite(metadata.position, key, contentOf(record)), details },
    ];
  }
}

/** The revision up to which a key dates from before the fork. */
function oldThrough({ outbox }: HistoryReader['metadata'], link: LinkState): number {
  const { settledThrough, longestWait = settledThrough > 0 ? Infinity : 0 } = outbox;

  // A key of this site's own commit keeps its revision, though it was merged only after the fork.
  return beforeCopies(link) - longestWait;
}

/**
 * The fork, or the start of a copy that went past it. A copy leaves equal keys and delivered messages
 * at their old revisions, though the primary may have merged them only after the fork.
 */
function beforeCopies({ fork, lastCopy }: LinkState): number {
  const { from = 0, through = 0, earlierThrough = 0 } = lastCopy ?? {};
  const position = fork < through ? Math.min(fork, from) : fork;

  return position < earlierThrough ? 0 : position;
}

function* messagesAfter(
  { store: { streams }, metadata, outbox }: HistoryReader,
  link: LinkState,
  start: { readonly topic: Key; readonly place: StreamPosition } | undefined,
): Generator<Visited> {
  const { settings } = link;
  // A message of this site's own commit keeps its revision too, though it was merged after the fork.
  const since = {
    revision: Math.max(0, beforeCopies(link) - (metadata.outbox.longestWait ?? 0)),
    index: lastIndex,
  };
  const topics = streams
    .names()
    .filter(isTopic)
    .filter((name) => crossesSites(settings, name) && name >= (start?.topic ?? ''));

  for (const topic of topics.sort()) {
    const after = topic === start?.topic ? start.place : since;

    for (const { revision, index, value } of streams.after(topic, after)) {
      const messages = [{ topic, data: value as Buffer }];
      const parts = {
        knownConflict: 'truncated',
        place: `site ${settings.site}, message ${index}`,
        site: settings.site,
        isDelivered: true,
        details: { isInTopic: true },
        messages,
      } as const;

      yield [
        { of: 'messages', topic, place: { revision, index } },
        outbox.has(revision)
          ? undefined
          : transactionRecordFrom(parts, revision, epochTagAt(metadata, revision)),
      ];
    }
  }
}

/** The site's position is in the id, since a later hand-back may lose the same value again. */
function truncatedWrite(position: number, key: Key, value: Buffer | null): TransactionRecord {
  const writes = [{ key, value, before: '', addition: undefined }];

  return transactionRecordFrom({ knownConflict: 'truncated', writes }, position + 1);
}
