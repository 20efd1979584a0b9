/** How a site leaves the history that it holds: it gives its data up in a reset, or keeps it in an unlink. */

import { MiB } from '../../base/limits.ts';
import type { StateCore } from '../../state/core.ts';
import type { History } from '../../state/history/history.ts';
import type { LinkState } from '../../state/history/history-metadata.ts';
import { areRelated } from '../../state/history/lineage.ts';
import { transactionRecordBytes } from '../../state/history/transaction-record.ts';
import { changeRefused } from '../../state/history/write-refusal.ts';
import type { Abort } from '../../state/outcome.ts';
import type { Writer } from '../../state/writer.ts';
import { allKeys } from '../../storage/mvcc/ranges.ts';
import { type ColumnFamily, columnFamilies } from '../../storage/mvcc/record.ts';

// These decide what is stored, so all members must agree on them.
const maxFormerHistories = 4;
const resetsPerEpoch = 2 ** 20;
const maxGivenUpRecords = 2000;
const maxGivenUpBytes = 2 * MiB;

const handingBack = changeRefused(
  'This site has transactions that the primary lacks, and is handing them back. ' +
    'Wait, or promote it by force first.',
);
export const handingOver: Abort = changeRefused(
  'This site has stepped down, and has yet to see another take over, which may lack its last commits. ' +
    'Wait until it follows a primary. Only if no site is the primary, promote this one by force.',
);

/** Why the other sites may still need commits of this one. */
export function whyNotUnlink({ phase, lineage, awaitsSuccessor }: LinkState): Abort | undefined {
  if (phase === 'handing-back' && lineage.length > 0) {
    return handingBack;
  }

  return awaitsSuccessor && handingOver;
}

export class Departure {
  private readonly history: History;
  private readonly writer: Writer;

  constructor({ history, writer }: Pick<StateCore, 'history' | 'writer'>) {
    this.history = history;
    this.writer = writer;
  }

  reset(link: LinkState): undefined {
    const { metadata, featureLevel } = this.history;

    this.rememberHistory(link);
    rejoin(link);
    link.isReset = true;

    if (featureLevel >= 1) {
      const { resets = 0, recoveries = 0 } = metadata;

      metadata.resets = Math.max(resets, recoveries * resetsPerEpoch) + 1;
      metadata.outbox.longestWait = 0;
      this.giveUpSome();
    }
  }

  /**
   * Takes as many commits out of the outbox as one entry may. They stay visible, but will never be sent
   * to a primary. They get the rows that were left to its merge, since they become the group's own if
   * it is restored from a backup, or is unlinked after a reset.
   */
  giveUpSome(): void {
    const { history } = this;
    const { outbox, mergeOutcomes, mergedState, coordination } = history;

    for (
      let count = 0, bytes = 0;
      count < maxGivenUpRecords && bytes < maxGivenUpBytes;
      count += 1
    ) {
      const head = outbox.head();

      if (head === undefined) {
        return;
      }

      const { transactionRecord } = head;
      const { id, writes, tasks, timeMs } = transactionRecord;
      const keys = writes.map(({ key }) => key);

      if (!mergeOutcomes.has(id)) {
        const rows = [
          ...coordination.rowsForMerge(keys, tasks, []),
          ...history.writeTimeRows(writes, timeMs),
          ...history.usedKeyRows({ transactionRecord, isVerbatim: true }),
        ];

        this.writer.nextRevision();

        for (const row of rows) {
          this.writer.writeRow(row);
        }
      }

      mergedState.acceptVisible(keys);
      outbox.remove(head);
      bytes += transactionRecordBytes(transactionRecord);
    }
  }

  /**
   * Leaves the other sites. The data that is visible here, merged or not, becomes the group's own.
   */
  unlink(): undefined {
    const { metadata, journal, store, site, featureLevel } = this.history;

    if (metadata.link === undefined) {
      return;
    }

    if (featureLevel >= 1) {
      this.rememberHistory(metadata.link);

      while (metadata.outbox.size > 0) {
        this.giveUpSome();
      }

      // Steps that were pulled have no merge outcome, and a returning member may bring them again.
      if (metadata.link.lineage.some(({ primary }) => primary !== site)) {
        metadata.vouchedAfter = store.revision;
      }
    } else {
      this.clear(columnFamilies.deliveredRecords);
      this.clear(columnFamilies.outbox);
      this.clear(columnFamilies.unmergedOverlay);
      this.history.outbox.reset();
    }

    this.clear(columnFamilies.staged);
    metadata.link = undefined;
    journal.restartAt(store.revision);
  }

  private rememberHistory({ lineage }: LinkState): void {
    const { metadata, featureLevel } = this.history;

    if (featureLevel >= 1 && lineage.length > 0) {
      const others = metadata.former?.filter((each) => !areRelated(each.lineage, lineage)) ?? [];

      metadata.former = [...others, { lineage, position: metadata.position }].slice(
        -maxFormerHistories,
      );
    }
  }

  private clear(columnFamily: ColumnFamily): void {
    const table = this.history.store.table(columnFamily);

    for (const key of Array.from(table.range(allKeys), ([each]) => each)) {
      table.delete(key);
    }
  }
}

export function rejoin(link: LinkState): void {
  Object.assign(link, {
    phase: 'joining',
    lineage: [],
    target: [],
    bid: '',
    caughtUpAtMs: undefined,
    awaitsSuccessor: undefined,
  });
}
