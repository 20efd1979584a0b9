/**
 * Finds the commits of a diverged copy for which it has no transaction record, and no write of a key
 * either. The present history goes on changing while these run, so it is read afresh for each item.
 */

import type { Key } from '../../base/key.ts';
import { expiringKeys } from '../../state/coordination/expiries.ts';
import { lastIdAt } from '../../state/coordination/task.ts';
import { WriteBatch } from '../../state/coordination/write-batch.ts';
import type { HistoryReader } from '../../state/history/history-reader.ts';
import { rangesDecidedBy } from '../../state/history/lineage.ts';
import {
  endedTaskRecord,
  epochTagAt,
  expiryRecord,
  hasMessageAt,
  hasOtherExpiry,
  transactionRecordFrom,
} from '../../state/history/reconstruction.ts';
import { crossesSites } from '../../state/history/settings.ts';
import type { TransactionRecord } from '../../state/history/transaction-record.ts';
import { contentOf, revisionOf } from '../../storage/mvcc/record.ts';
import { isTopic } from '../../storage/mvcc/store.ts';
import { lastIndex } from '../../storage/mvcc/stream-format.ts';

/** Yields undefined for an item that was examined and needs no record, so that the caller can pause. */
export type DivergedRecords = Generator<TransactionRecord | undefined, void>;

/** The TTLs that the copy has set on keys that it did not write, and the present history lacks. */
export function* expiriesOf(
  copy: HistoryReader,
  present: () => HistoryReader,
  fork: number,
): DivergedRecords {
  const own = new WriteBatch(copy.store);
  const shared = lastShared(copy, present(), fork);

  for (const { key, dueMs } of expiringKeys(own)) {
    const written = copy.store.latest(key);
    const isOld = written !== undefined && revisionOf(written) <= shared;

    yield isOld && hasOtherExpiry(present().store, key, dueMs)
      ? expiryRecord(copy.store, key, contentOf(written), 'inexact')
      : undefined;
  }
}

/** The tasks that both histories have had, and that only the present one still has. */
export function* endedTasksOf(
  copy: HistoryReader,
  present: () => HistoryReader,
  fork: number,
): DivergedRecords {
  const lastId = lastIdAt(lastShared(copy, present(), fork));

  for (let after = ''; ; ) {
    const [[id, task] = []] = present().coordination.tasksAfter(after);

    if (id === undefined || task === undefined || id > lastId) {
      return;
    }

    after = id;
    yield copy.coordination.hasTask(id)
      ? undefined
      : endedTaskRecord({ queue: task.queue, id }, 'inexact', fork, copy.metadata);
  }
}

/**
 * An active site makes no record of a commit that only publishes to topics of its own, with no
 * idempotency key. Earlier messages on such a topic cannot be told from those, and are listed too.
 */
export function* localMessagesOf(
  copy: HistoryReader,
  present: () => HistoryReader,
  fork: number,
): DivergedRecords {
  const { store, outbox, site } = copy;
  // After a second or a separate recovery, the same revisions may hold other messages with the same
  // bytes.
  const isNextEpoch = present().metadata.epochTags?.former === epochTagAt(copy.metadata);
  const shared = isNextEpoch ? lastShared(copy, present(), fork) : fork;

  for (const topic of store.streams.names().filter(isTopic)) {
    const through = unrecordedThrough(copy, topic, fork);
    const start = { revision: fork, index: lastIndex };

    for (const { revision, index, value } of through > fork
      ? store.streams.after(topic, start)
      : []) {
      if (revision > through) {
        break;
      }

      const message = { topic, data: value as Buffer };
      const isKept = revision <= shared && hasMessageAt(present().store, revision, message);
      const place = `site ${site}, message ${index}`;
      const parts = { knownConflict: 'inexact', place, site, messages: [message] } as const;

      yield isKept || outbox.has(revision) || isJournaled(copy, revision)
        ? undefined
        : transactionRecordFrom(parts, revision, epochTagAt(copy.metadata, revision));
    }
  }
}

/** The last revision at which the topic may have had such a message. Level 0 keeps no note of it. */
function unrecordedThrough(
  { metadata, delivered }: HistoryReader,
  topic: Key,
  fork: number,
): number {
  const { link, hasNotesFromStart } = metadata;
  const mayLackNote =
    !hasNotesFromStart &&
    link !== undefined &&
    !crossesSites(link.settings, topic) &&
    (link.phase !== 'primary' || (link.tookOverAt ?? 0) > fork);

  return mayLackNote ? Infinity : delivered.lastUnrecordedOn(topic);
}

/** A position in the journal is the same as a revision only where this site was the primary. */
function isJournaled({ journal, metadata, site }: HistoryReader, revision: number): boolean {
  const ranges = rangesDecidedBy(metadata.link?.lineage ?? [], site, 0);
  const [entry] = journal.transactionRecordsBetween(
    Math.max(revision - 1, journal.start),
    revision,
  );

  return (
    entry !== undefined && ranges.some(([from, through]) => from < revision && revision <= through)
  );
}

/** The survivor's log went on past the fork, and the copy may have had those entries too. */
function lastShared(copy: HistoryReader, present: HistoryReader, fork: number): number {
  return Math.max(fork, Math.min(copy.store.revision, present.metadata.recoveredAt ?? fork));
}
