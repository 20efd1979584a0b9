/**
 * How a site copies a snapshot of the primary's data, when the journal alone cannot catch it up.
 *
 * The primary pins no snapshot for this. Each page is exact as of the journal records that come
 * with it, and later records update the rows already copied, so the copy is consistent when its
 * last page arrives. The copy is staged separately, as its differences from this site's data. That
 * data stays intact meanwhile, so the site can still be promoted if the primary is lost halfway.
 */

import { ByteReader, ByteWriter } from '../../base/bytes.ts';
import type { Key } from '../../base/key.ts';
import { MiB } from '../../base/limits.ts';
import type { History } from '../../state/history/history.ts';
import type { LinkState } from '../../state/history/history-metadata.ts';
import type { HistoryStep } from '../../state/history/journal.ts';
import { keyedRecordOf, keyRowOf } from '../../state/history/shared-keys.ts';
import { readNullable, writeNullable } from '../../state/history/transaction-record-codec.ts';
import type { Row, Writer } from '../../state/writer.ts';
import { endOfKeys, successor } from '../../storage/mvcc/ranges.ts';
import { columnFamilies, contentOf } from '../../storage/mvcc/record.ts';
import type { Table } from '../../storage/mvcc/table.ts';
import type { SnapshotPage } from './shipment.ts';

// Limits on the work of one entry. They decide what is stored, so all members must agree on them.
const maxComparedRows = 20_000;
const maxComparedBytes = 32 * MiB;
const maxSwappedRows = 5000;
const maxSwappedBytes = 2 * MiB;

export class SnapshotCopier {
  private readonly history: History;
  private readonly writer: Writer;
  private readonly staged: Table;

  constructor(history: History, writer: Writer) {
    this.history = history;
    this.writer = writer;
    this.staged = history.store.table(columnFamilies.staged);
  }

  /**
   * Applies a journal step to the rows copied so far. Its messages are delivered at once, since the
   * snapshot holds no messages.
   */
  applyStep({ copy }: LinkState, step: HistoryStep, hasKeys: boolean): void {
    const { history } = this;
    const { transactionRecord, isVerbatim, rows } = step;
    const writes = transactionRecord && isVerbatim ? transactionRecord.writes : [];
    const messages = history.delivered.take(step);
    const keyed = hasKeys ? keyedRecordOf(step) : undefined;

    for (const row of [
      ...writes.map(({ key, value }) => ({ key: columnFamilies.data + key, value })),
      ...rows,
      ...(keyed ? [keyRowOf(keyed)] : []),
    ]) {
      if (row.key <= copy.through) {
        this.stage(row);
      }
    }

    if (messages.length > 0) {
      this.writer.nextRevision();
      history.mergedState.flush(messages);
    }

    // These steps enter no journal here, and may arrive again after a fork or an abandoned copy. That
    // includes those whose messages this site had delivered before.
    if (history.featureLevel >= 1 || messages.length > 0) {
      history.delivered.noteStep(step);
    }
  }

  /**
   * Stages a page, or only its first part if there is too much to compare for one entry. Returns
   * whether the copy is complete.
   */
  stagePage({ copy }: LinkState, { after, rows, isLast }: SnapshotPage, hasKeys: boolean): boolean {
    const differing = new Map(rows.map(({ key, value }) => [key, value]));
    let through = isLast ? endOfKeys : (rows.at(-1)?.key ?? after);
    let count = 0;
    let bytes = 0;

    for (const { key, value } of this.history.rowsAfter(after, hasKeys)) {
      if (key > through) {
        break;
      }

      if (differing.get(key)?.equals(value)) {
        differing.delete(key);
      } else if (!differing.has(key)) {
        differing.set(key, null);
      }

      count += 1;
      bytes += value.length;

      if (count >= maxComparedRows || bytes >= maxComparedBytes) {
        through = key;
      }
    }

    // Remove rows that an abandoned copy left in this range.
    for (const key of this.stagedKeys(after, through)) {
      this.staged.delete(key);
    }

    for (const [key, value] of differing) {
      if (key <= through) {
        this.stage({ key, value });
      }
    }

    copy.through = through === endOfKeys ? '' : through;
    copy.hasKeys = (through === endOfKeys && hasKeys) || undefined;

    return through === endOfKeys;
  }

  /**
   * Moves some rows of a complete copy into the live data. Returns whether the swap has finished.
   */
  swap({ copy }: LinkState): boolean {
    const { history } = this;
    const { mergedState, sharedKeys } = history;
    const rows: Row[] = [];
    let bytes = 0;

    for (const [key, record] of this.staged.range({ start: copy.through, end: endOfKeys })) {
      rows.push({ key, value: readNullable(new ByteReader(contentOf(record))) });
      bytes += record.length;

      if (rows.length >= maxSwappedRows || bytes >= maxSwappedBytes) {
        break;
      }
    }

    const isLast = rows.length < maxSwappedRows && bytes < maxSwappedBytes;

    this.writer.nextRevision(copy.position);

    for (const row of rows) {
      this.staged.delete(row.key);
      (row.key[0] === columnFamilies.idempotencyKeys ? sharedKeys : mergedState).write(row);
      copy.through = row.key;
    }

    const isDone = isLast && history.removeMergedFromOutbox(copy.hasKeys === true);

    mergedState.flush([]);

    return isDone;
  }

  private stagedKeys(after: Key, through: Key): Key[] {
    const range = { start: successor(after), end: successor(through) };

    return Array.from(this.staged.range(range), ([key]) => key);
  }

  private stage({ key, value }: Row): void {
    const writer = new ByteWriter(8 + (value?.length ?? 0));

    writeNullable(writer, value);
    this.staged.put(key, writer.finish());
  }
}
