import type { Context } from '../../base/context.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import { Queue } from '../../base/queue.ts';
import type { DivergedCopyRef, Epochs, OpenCopy } from '../../shard/capabilities/epochs.ts';
import type { StoreCopy } from '../../shard/capabilities/store-files.ts';
import { afterCatchingUp } from '../../shard/requests/after-catching-up.ts';
import type { Shard } from '../../shard/shard.ts';
import { BackgroundTask } from '../../shard/subscriptions/background-task.ts';
import type { HistoryReader } from '../../state/history/history-reader.ts';
import { generationName } from '../../state/history/lineage.ts';
import type { MergeSender } from '../../state/history/merge-batch.ts';
import {
  type TransactionRecord,
  type TransactionRecordId,
  transactionRecordBytes,
} from '../../state/history/transaction-record.ts';
import { exportCopy, unlessDamaged } from './copy-export.ts';
import { forksOf, isAhead, isForeign, recordsAfter, toSend } from './diverged-records.ts';
import type { DivergedRecords } from './unrecorded-effects.ts';

/** The most items that are examined for one batch. */
const maxVisits = 10_000;

const beingMerged = new Failure('CHANGE_REFUSED', 'It is being merged. Wait until that has ended.');
const beingExported = new Failure(
  'CHANGE_REFUSED',
  'A diverged copy is being exported. Wait until that has ended.',
);

export interface DivergedCopyStatus {
  readonly id: string;
  readonly epoch: number;
  readonly state: 'merging' | 'kept';
  readonly reason: string;
}

interface MergeJob {
  readonly opened: OpenCopy;
  /** The primary generation that the records are sent to. Another may never have had them. */
  readonly generation: string;
  /** The records that have been sent, until this site has their merge outcomes. */
  readonly awaited: Queue<TransactionRecordId>;
  transactionRecords?: DivergedRecords | undefined;
  undelivered?: TransactionRecord[] | undefined;
}

/**
 * Merges this member's diverged copies, its data from earlier epochs, and then removes them. A copy
 * that cannot be merged in full is kept until a person discards it. Progress is not stored: a
 * restart begins again, which is safe because merging skips records that it has seen.
 */
export class DivergedCommits {
  private readonly context: Context;
  private readonly shard: Shard;
  private readonly epochs: Epochs;
  private readonly sender: MergeSender;
  /** By copy id: why the copy could not be merged in full. */
  private readonly kept = new Map<string, string>();
  private job: MergeJob | undefined;
  private exported: string | undefined;

  constructor(context: Context, shard: Shard, epochs: Epochs, sender: MergeSender) {
    this.context = context;
    this.shard = shard;
    this.epochs = epochs;
    this.sender = sender;

    new BackgroundTask(context, shard, (done) => {
      if (this.mergeable === undefined) {
        return false;
      }

      // A member that has just returned may have yet to apply a reset that it missed.
      afterCatchingUp(shard, done, () => {
        const copy = this.mergeable;
        const damage = copy ? unlessDamaged(() => this.step(copy, done)) : done(undefined);

        if (copy && damage instanceof Failure) {
          this.end(copy, damage.message);
          done(undefined);
        }
      });

      return true;
    });
  }

  get isMerging(): boolean {
    return this.next !== undefined;
  }

  list(): DivergedCopyStatus[] {
    return this.epochs.divergedCopies.map(({ id, epoch }) => {
      const reason = this.kept.get(id) ?? '';

      return { id, epoch: epoch.number, state: reason === '' ? 'merging' : 'kept', reason };
    });
  }

  discard(id: string): Failure | undefined {
    const copy = this.find(id);

    if (copy instanceof Failure) {
      return copy;
    }

    return this.kept.has(id) ? this.remove(copy) : beingMerged;
  }

  /**
   * Opens a copy so that it can be downloaded as a backup. Its merge pauses meanwhile. One that is
   * still to be merged may be all that is left, if the epoch that this member was joining is lost.
   */
  export(id: string, reply: Reply<StoreCopy>): void {
    const { context, epochs } = this;
    const copy = this.find(id);

    if (copy instanceof Failure) {
      reply(copy);
      return;
    }

    if (!this.kept.has(id)) {
      this.closeJob();
    }

    const opened = unlessDamaged(() => epochs.openCopyForExport(copy));

    if (opened instanceof Failure) {
      reply(opened);
      return;
    }

    // Level 0 has no place to note which of a site's unmerged commits were in doubt.
    if (!this.kept.has(id) && opened.featureLevel < 1 && opened.history.site !== '') {
      opened.close();
      reply(beingMerged);
      return;
    }

    this.exported = id;
    exportCopy(context.clock, opened, copy.epoch.number, reply, () => {
      this.exported = undefined;
    });
  }

  private get next(): DivergedCopyRef | undefined {
    return this.epochs.divergedCopies.find(({ id }) => !this.kept.has(id));
  }

  private get mergeable(): DivergedCopyRef | undefined {
    const { next } = this;

    return next && next.id !== this.exported && this.sender.maySend(0) ? next : undefined;
  }

  private find(id: string): DivergedCopyRef | Failure {
    const copy = this.epochs.divergedCopies.find((each) => each.id === id);

    if (copy === undefined) {
      return new Failure('INVALID_REQUEST', 'This member holds no diverged copy with that id.');
    }

    return this.exported === undefined ? copy : beingExported;
  }

  private step(copy: DivergedCopyRef, done: Reply<undefined>): void {
    const { shard, epochs } = this;
    const fork = epochs.forkOf(copy);

    if (fork === undefined) {
      this.end(
        copy,
        "A restore, in its epoch or in the group's, has left the two no history to share.",
      );
      done(undefined);
      return;
    }

    const generation = generationName(shard.history.metadata.link?.target ?? []);

    if (this.job?.generation !== generation) {
      this.closeJob();
    }

    this.job ??= { opened: epochs.openCopy(copy), generation, awaited: new Queue() };

    const { job } = this;

    if (job.opened.applyMore()) {
      done(undefined);
      return;
    }

    const forks = forksOf(job.opened.history, shard.history, fork);

    if (isForeign(job.opened.history, forks)) {
      this.end(copy, 'It holds the data of a primary site that this group does not follow.');
      done(undefined);
      return;
    }

    if (job.transactionRecords === undefined && isAhead(job.opened.history, shard.history, forks)) {
      done(new Failure('NOT_READY', 'This site has yet to catch up with the copy.'));
      return;
    }

    job.transactionRecords ??= recordsAfter(
      job.opened,
      copy.epoch.number,
      forks,
      () => shard.history,
    );
    job.undelivered ??=
      job.transactionRecords && takeBatch(job.transactionRecords, this.sender.batchBytes);

    // Until this site has the outcomes, the copy may be all that is left if the primary is lost.
    const hasOutcomes = shard.guard(() => dropMerged(job.awaited, shard.history)) === true;

    if (job.undelivered === undefined && !hasOutcomes) {
      done(new Failure('NOT_READY', 'This site has yet to get the outcomes of the merge.'));
      return;
    }

    if (!job.undelivered?.length) {
      if (job.undelivered === undefined) {
        this.end(copy, shortfallOf(job));
      }

      job.undelivered = undefined;
      done(undefined);
      return;
    }

    if ((job.opened.history.metadata.resets ?? 0) < (shard.history.metadata.resets ?? 0)) {
      this.end(copy, 'The site has been reset since, which gave up these commits.');
      done(undefined);
      return;
    }

    // The size of a batch may have fallen since these were taken.
    const batch = takeBatch(job.undelivered.values(), this.sender.batchBytes) ?? [];
    const hasUnrecordedKeys =
      shard.guard(() => shard.history.usedKeys.unrecordedAt <= fork) !== true;
    const transactionRecords = batch.map((record) =>
      toSend(record, copy, shard.history.site, hasUnrecordedKeys),
    );
    // The primary's own commits may be among them from where the logs or the lineages part. A request
    // in a deposed leader's log may have been sent again, and committed at an earlier revision.
    const logsPartAt = epochs.sharesLogToFork(copy, job.opened)
      ? fork
      : job.opened.committedRevision;

    this.sender.send(
      { transactionRecords, fork: Math.min(fork, logsPartAt, forks.lineage ?? fork) },
      (failure) => {
        const rest = job.undelivered?.slice(failure ? 0 : batch.length);

        job.undelivered = rest?.length ? rest : undefined;

        // A record that only compares an expiry gets no outcome if it is the same.
        for (const { id, details } of failure ? [] : transactionRecords) {
          if (details?.dueMs === undefined) {
            job.awaited.push(id);
          }
        }

        done(failure);
      },
    );
  }

  /** `shortfall` says why some of the copy was not merged. It is empty if all of it was. */
  private end(copy: DivergedCopyRef, shortfall: string): void {
    const { logger } = this.context;

    this.closeJob();

    if (shortfall === '') {
      logger.info({ epoch: copy.epoch.number }, 'merged what it held of an earlier epoch');
      this.remove(copy);
    } else {
      logger.warn({ id: copy.id, cause: shortfall }, 'keeping diverged data for export');
      this.kept.set(copy.id, shortfall);
    }
  }

  private closeJob(): void {
    this.job?.opened.close();
    this.job = undefined;
  }

  private remove(copy: DivergedCopyRef): undefined {
    this.epochs.removeCopy(copy);
    this.kept.delete(copy.id);
  }
}

/** The next records, which may be none. Undefined after the last. */
function takeBatch(
  records: Iterator<TransactionRecord | undefined>,
  maxBytes: number,
): TransactionRecord[] | undefined {
  const taken: TransactionRecord[] = [];

  for (let bytes = 0, visits = 0; bytes < maxBytes && visits < maxVisits; visits += 1) {
    const { done, value } = records.next();

    if (done) {
      return taken.length > 0 ? taken : undefined;
    }

    if (value !== undefined) {
      taken.push(value);
      bytes += transactionRecordBytes(value);
    }
  }

  return taken;
}

/** Returns whether none is left. */
function dropMerged(
  awaited: Queue<TransactionRecordId>,
  { mergeOutcomes }: HistoryReader,
): boolean {
  for (let visits = 0; visits < maxVisits; visits += 1) {
    const id = awaited.at(0);

    if (id === undefined || !mergeOutcomes.has(id)) {
      break;
    }

    awaited.shift();
  }

  return awaited.length === 0;
}

function shortfallOf({ transactionRecords, opened }: MergeJob): string {
  if (transactionRecords === undefined) {
    return 'Its history no longer goes back to where the epochs parted, so none of it was merged.';
  }

  return opened.isIncomplete ? 'Some of its log cannot be read. The rest has been merged.' : '';
}
