import type { Context } from '../../base/context.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import type { Shard } from '../../shard/shard.ts';
import { BackgroundTask } from '../../shard/subscriptions/background-task.ts';
import type { LinkState } from '../../state/history/history-metadata.ts';
import { generationName, latestForkOf, sharedLength } from '../../state/history/lineage.ts';
import type { MergeSender } from '../../state/history/merge-batch.ts';
import {
  type TransactionRecord,
  transactionRecordBytes,
} from '../../state/history/transaction-record.ts';
import { beginCopyCommand, continueWorkCommand } from './commands.ts';
import { incompatible, type OldDataCursor, oldDataSchema, type SiteClient } from './exchange.ts';
import { changesTo, divergedAfter, type HandBackCursor, isJournalWhole } from './hand-back.ts';

const continueWorkBytes = 64;

/** How far this leader has got. A new leader starts again, which is safe: merges are idempotent. */
interface PushProgress {
  /** The generations and the fork that this progress is for. It is reset when they change. */
  readonly scope: string;
  /** The revision of the last outbox record that was sent. */
  revision: number;
  /** How far the hand-back has got. */
  cursor: HandBackCursor | 'sent' | undefined;
  /** If the journal is truncated: what is left to compare of the primary's old data, or null. */
  oldData: OldDataCursor | null;
}

/**
 * Runs on a site's leader. It sends the site's own commits to the primary for merging: its outbox,
 * or after a fork its diverged transactions. It also proposes `continueWorkCommand` while a copy is
 * being swapped in, a new primary has an outbox to merge, or a reset has one to give up.
 */
export class CommitPusher {
  private readonly shard: Shard;
  private readonly client: SiteClient;
  private readonly sender: MergeSender;
  private progress: PushProgress | undefined;

  constructor(context: Context, shard: Shard, client: SiteClient, sender: MergeSender) {
    this.shard = shard;
    this.client = client;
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
      history.isGivingUp ||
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
      this.progress = { scope, revision: 0, cursor: undefined, oldData: { of: 'keys', after: '' } };
    }

    if (link.phase !== 'handing-back') {
      // A site may hand back again for the same generation, if it is reset during its first copy.
      this.progress.cursor = undefined;

      return this.pushOutbox(this.progress, done);
    }

    if (this.progress.oldData === null || isJournalWhole(history, link)) {
      this.handBack(link, this.progress, done);
    } else {
      this.compareOldData(link, this.progress.oldData, this.progress, done);
    }

    return true;
  }

  private pushOutbox(progress: PushProgress, done: Reply<undefined>): boolean {
    const { history } = this.shard;
    const transactionRecords: TransactionRecord[] = [];
    let last = 0;
    let bytes = 0;

    for (const { revision, transactionRecord } of history.metadata.outbox.size > 0
      ? history.outbox.after(progress.revision)
      : []) {
      transactionRecords.push(transactionRecord);
      last = revision;
      bytes += transactionRecordBytes(transactionRecord);

      if (bytes >= this.sender.batchBytes) {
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
  private handBack(link: LinkState, progress: PushProgress, done: Reply<undefined>): void {
    const { shard } = this;
    const term = generationName(link.target);

    if (progress.cursor === 'sent') {
      shard.propose(beginCopyCommand, { term }, done);
      return;
    }

    const { transactionRecords, next } = divergedAfter(
      shard.history,
      link,
      progress.cursor,
      this.sender.batchBytes,
    );

    this.sendDiverged(link, transactionRecords, (failure) => {
      progress.cursor = failure === undefined ? (next ?? 'sent') : progress.cursor;
      done(failure);
    });
  }

  /** A deleted key or a finished task leaves no trace here, so the primary is asked what there was. */
  private compareOldData(
    link: LinkState,
    cursor: OldDataCursor,
    progress: PushProgress,
    done: Reply<undefined>,
  ): void {
    const { shard } = this;
    const term = generationName(link.target);
    // Each key of the answer may have to be sent back as a delete.
    const maxBytes = Math.min(this.client.batchSizes['old-data'].bytes, this.sender.batchBytes);
    const { metadata, site } = shard.history;
    const generations = sharedLength(link.lineage, link.target);
    const latest = latestForkOf(link.lineage, generations, site, metadata.recoveredAt);
    const shared = { generations, through: Math.min(latest, metadata.position) };
    const request = { kind: 'old-data', maxBytes, term, fork: link.fork, shared, cursor } as const;

    this.client.ask(link.target.at(-1)?.primary ?? '', request, oldDataSchema, (answer) => {
      // A primary of the first release does not know the request.
      const page =
        answer instanceof Failure && answer.message.includes(incompatible.message)
          ? { keys: [], tasks: [], next: null }
          : answer;
      const changes =
        page instanceof Failure
          ? page
          : (shard.localRefusal() ?? shard.guard(() => changesTo(page, shard.history)));

      if (page instanceof Failure || changes instanceof Failure) {
        done(changes as Failure);
        return;
      }

      const proceed: Reply<undefined> = (failure) => {
        progress.oldData = failure === undefined ? page.next : cursor;
        done(failure);
      };

      if (changes.length > 0 && this.progress === progress) {
        this.sendDiverged(link, changes, proceed);
      } else {
        proceed(undefined);
      }
    });
  }

  private sendDiverged(
    link: LinkState,
    records: readonly TransactionRecord[],
    reply: Reply<undefined>,
  ): void {
    const place = `site ${link.lineage.at(-1)?.primary}`;
    const batch = {
      transactionRecords: records.map((record) => ({ ...record, place: record.place || place })),
      fork: link.lineage.length === 0 ? undefined : link.fork,
      atLeast: this.shard.history.metadata.position,
    };

    this.sender.send(batch, reply);
  }
}
