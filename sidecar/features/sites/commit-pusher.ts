import type { Context } from '../../base/context.ts';
import type { Reply } from '../../base/failure.ts';
import type { Shard } from '../../shard/shard.ts';
import { BackgroundTask } from '../../shard/subscriptions/background-task.ts';
import type { LinkState } from '../../state/history/history-metadata.ts';
import { generationName } from '../../state/history/lineage.ts';
import type { MergeSender } from '../../state/history/merge-batch.ts';
import {
  type TransactionRecord,
  transactionRecordBytes,
} from '../../state/history/transaction-record.ts';
import { beginCopyCommand, continueWorkCommand } from './commands.ts';
import { divergedAfter, type HandBackCursor } from './hand-back.ts';

const continueWorkBytes = 64;

/** How far this leader has got. A new leader starts again, which is safe: merges are idempotent. */
interface PushProgress {
  /** The generations and the fork that this progress is for. It is reset when they change. */
  readonly scope: string;
  /** The revision of the last outbox record that was sent. */
  revision: number;
  /** How far the hand-back has got. */
  cursor: HandBackCursor | undefined;
}

/**
 * Runs on a site's leader. It sends the site's own commits to the primary for merging: its outbox,
 * or after a fork its diverged transactions. It also proposes `continueWorkCommand` while a copy is
 * being swapped in, or a new primary has an outbox to merge.
 */
export class CommitPusher {
  private readonly context: Context;
  private readonly shard: Shard;
  private readonly sender: MergeSender;
  private progress: PushProgress | undefined;

  constructor(context: Context, shard: Shard, sender: MergeSender) {
    this.context = context;
    this.shard = shard;
    this.sender = sender;

    new BackgroundTask(context, shard, (done) => this.step(done));
  }

  private step(done: Reply<undefined>): boolean {
    const { shard } = this;
    const { history } = shard;
    const { link } = history.metadata;

    if (link === undefined || !shard.isLeader || shard.isDraining) {
      this.progress = undefined;

      return false;
    }

    if (
      link.phase === 'settling' ||
      (link.phase === 'primary' && history.metadata.outbox.size > 0)
    ) {
      shard.proposeAnyway({ kind: continueWorkCommand.kind }, continueWorkBytes, done);

      return true;
    }

    if (
      link.phase === 'primary' ||
      link.phase === 'joining' ||
      shard.writeRefusal() !== undefined
    ) {
      return false;
    }

    const scope = `${generationName(link.target)} ${generationName(link.lineage)} ${link.fork}`;

    if (this.progress?.scope !== scope) {
      this.progress = { scope, revision: 0, cursor: undefined };
    }

    return link.phase === 'handing-back'
      ? this.handBack(link, this.progress, done)
      : this.pushOutbox(this.progress, done);
  }

  private pushOutbox(progress: PushProgress, done: Reply<undefined>): boolean {
    const { context, shard } = this;
    const { history } = shard;
    const transactionRecords: TransactionRecord[] = [];
    let last = 0;
    let bytes = 0;

    for (const { revision, transactionRecord } of history.metadata.outbox.size > 0
      ? history.outbox.after(progress.revision)
      : []) {
      transactionRecords.push(transactionRecord);
      last = revision;
      bytes += transactionRecordBytes(transactionRecord);

      if (bytes >= context.tuning.siteBatchBytes) {
        break;
      }
    }

    if (transactionRecords.length > 0) {
      this.sender.send({ transactionRecords }, (failure) => {
        progress.revision = failure === undefined ? last : progress.revision;
        done(failure);
      });
    }

    return transactionRecords.length > 0;
  }

  /**
   * A site with nothing to hand back still sends one empty batch. Its `atLeast` moves the primary's
   * position to at least this site's, which the copy needs.
   */
  private handBack(link: LinkState, progress: PushProgress, done: Reply<undefined>): boolean {
    const { context, shard } = this;
    const { history } = shard;
    const term = generationName(link.target);
    const place = `site ${link.lineage.at(-1)?.primary}`;
    const { transactionRecords, next } = divergedAfter(
      history,
      link,
      progress.cursor,
      context.tuning.siteBatchBytes,
    );
    const batch = {
      transactionRecords: transactionRecords.map((transactionRecord) => ({
        ...transactionRecord,
        place: transactionRecord.place || place,
      })),
      fork: link.lineage.length === 0 ? undefined : link.fork,
      atLeast: history.metadata.position,
    };

    this.sender.send(batch, (failure) => {
      if (failure !== undefined) {
        done(failure);
      } else if (next === undefined) {
        shard.propose(beginCopyCommand, { term }, done);
      } else {
        progress.cursor = next;
        done(undefined);
      }
    });

    return true;
  }
}
