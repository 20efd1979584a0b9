import type { Reply } from '../../base/failure.ts';
import type { Toolkit } from '../../services/toolkit.ts';
import { BackgroundTask } from '../../shard/background-task.ts';
import type { Link } from '../../state/history/history-metadata.ts';
import { nameOf } from '../../state/history/lineage.ts';
import {
  type TransactionRecord,
  transactionRecordBytes,
} from '../../state/history/transaction-record.ts';
import { type Bookmark, divergedAfter } from './hand-back.ts';
import { deliver } from './merge-sender.ts';

const proceedBytes = 64;

/** How far this leader has got. A new one begins again, which costs only time. */
interface Progress {
  /** The term and the fork that it is for. */
  readonly course: string;
  /** In the outbox. */
  revision: number;
  /** In what is handed back. */
  bookmark: Bookmark | undefined;
}

/** On a site's leader: sends the primary what has happened here, and keeps long work in the log going. */
export class Pusher {
  private readonly toolkit: Toolkit;
  private progress: Progress | undefined;

  constructor(toolkit: Toolkit) {
    this.toolkit = toolkit;

    new BackgroundTask(toolkit.context, toolkit.engine.replica, (done) => this.step(done));
  }

  private step(done: Reply<undefined>): boolean {
    const { toolkit } = this;
    const { link, engine, history, readiness } = toolkit;

    if (link === undefined || !engine.group.leadership.isLeader || engine.isDraining) {
      this.progress = undefined;

      return false;
    }

    if (
      link.phase === 'settling' ||
      (link.phase === 'primary' && history.historyMetadata.outbox.size > 0)
    ) {
      toolkit.submitAnyway({ kind: 'directive', order: { to: 'proceed' } }, proceedBytes, done);

      return true;
    }

    if (
      link.phase === 'primary' ||
      link.phase === 'joining' ||
      readiness.writeRefusal() !== undefined
    ) {
      return false;
    }

    const course = `${nameOf(link.target)} ${nameOf(link.lineage)} ${link.fork}`;

    if (this.progress?.course !== course) {
      this.progress = { course, revision: 0, bookmark: undefined };
    }

    return link.phase === 'handing-back'
      ? this.handBack(link, this.progress, done)
      : this.pushOutbox(this.progress, done);
  }

  private pushOutbox(progress: Progress, done: Reply<undefined>): boolean {
    const { context, history } = this.toolkit;
    const transactionRecords: TransactionRecord[] = [];
    let last = 0;
    let bytes = 0;

    for (const { revision, transactionRecord } of history.historyMetadata.outbox.size > 0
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
      deliver(this.toolkit, { deeds: transactionRecords }, (failure) => {
        progress.revision = failure === undefined ? last : progress.revision;
        done(failure);
      });
    }

    return transactionRecords.length > 0;
  }

  /** Even a site with nothing to hand back sends one parcel, for its `atLeast`. */
  private handBack(link: Link, progress: Progress, done: Reply<undefined>): boolean {
    const { toolkit } = this;
    const { history, context } = toolkit;
    const term = nameOf(link.target);
    const place = `site ${link.lineage.at(-1)?.primary}`;
    const { deeds: transactionRecords, next } = divergedAfter(
      history,
      link,
      progress.bookmark,
      context.tuning.siteBatchBytes,
    );
    const parcel = {
      deeds: transactionRecords.map((transactionRecord) => ({
        ...transactionRecord,
        place: transactionRecord.place || place,
      })),
      fork: link.lineage.length === 0 ? undefined : link.fork,
      atLeast: history.historyMetadata.position,
    };

    deliver(toolkit, parcel, (failure) => {
      if (failure !== undefined) {
        done(failure);
      } else if (next === undefined) {
        toolkit.direct({ to: 'copy', term }, done);
      } else {
        progress.bookmark = next;
        done(undefined);
      }
    });

    return true;
  }
}
