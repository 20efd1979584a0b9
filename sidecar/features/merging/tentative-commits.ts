import type { Context } from '../../base/context.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import { KiB } from '../../base/limits.ts';
import { firstIndexWhere, Queue } from '../../base/queue.ts';
import { afterCatchingUp } from '../../shard/requests/after-catching-up.ts';
import type { CommitRequest } from '../../shard/requests/commit-request.ts';
import { failureOf } from '../../shard/requests/failures.ts';
import { checked } from '../../shard/requests/rejection.ts';
import type { Shard } from '../../shard/shard.ts';
import { BackgroundTask } from '../../shard/subscriptions/background-task.ts';
import { isEnqueue } from '../../state/coordination/task.ts';
import type { MergeSender } from '../../state/history/merge-batch.ts';
import { detailsLevel } from '../../state/history/record-details.ts';
import {
  type TransactionRecord,
  ticketOf,
  transactionRecordBytes,
  withoutReads,
} from '../../state/history/transaction-record.ts';
import { TentativeFiles } from './tentative-files.ts';
import { recordOfCommit, recordOfRepeat, visiblePartOf } from './tentative-records.ts';
import { TentativeView } from './tentative-view.ts';

/** What a pending commit costs beyond its bytes, in memory and as its share of a file. */
const overheadBytes = 1 * KiB;

const disabled = new Failure(
  'TENTATIVE_DISABLED',
  'This group does not allow tentative commits. Turn them on while it has a majority.',
);
const noRoom = new Failure('DISK_FULL', "This member's disk is full. Reads go on.");
const tooMany = new Failure('OVERLOADED', 'This member holds as many tentative commits as it may.');

export interface Ticketed {
  readonly ticket: string;
  /** An earlier request had the same idempotency key, and this one's writes were discarded. */
  readonly replayed: boolean;
}

interface PendingCommit {
  readonly transactionRecord: TransactionRecord;
  /**
   * The store revision that it read. It is sent only after this site's commits up to there. Its file
   * does not say, so after a restart it is undefined.
   */
  readonly readRevision: number | undefined;
  /** The file that holds it. Undefined until it is durable. */
  file: string | undefined;
  sentAtMs: number | undefined;
  readonly replies: Reply<string>[];
}

/**
 * This member's tentative commits. Each is written to the member's disk before it is acknowledged
 * or sent for merging, and stays there until the member has applied its merge outcome. Each run of
 * the process numbers them under a new random origin, so ids are never reused.
 */
export class TentativeCommits {
  private readonly context: Context;
  private readonly shard: Shard;
  private readonly sender: MergeSender;
  private readonly files: TentativeFiles;
  private readonly tentativeView: TentativeView;
  private readonly backgroundTask: BackgroundTask;
  private readonly origin: string;
  private readonly pending = new Queue<PendingCommit>();
  private readonly byIdempotencyKey = new Map<string, PendingCommit>();
  private bytes = 0;
  private sequence = 0;
  private isSaving = false;
  /** The revision at which this process could first write. Earlier processes read no later one. */
  private readyAt: number | undefined;

  constructor(context: Context, shard: Shard, sender: MergeSender) {
    this.context = context;
    this.shard = shard;
    this.sender = sender;
    this.files = new TentativeFiles(context);
    this.origin = context.random.id();
    this.tentativeView = new TentativeView(shard, this.origin);
    this.backgroundTask = new BackgroundTask(context, shard, (done) => {
      this.dropMerged();

      return this.pending.length > 0 && this.sendBatch(done);
    });

    for (const { name, transactionRecords } of this.files.load()) {
      for (const transactionRecord of transactionRecords) {
        this.add({
          transactionRecord,
          readRevision: undefined,
          file: name,
          sentAtMs: undefined,
          replies: [],
        });
      }
    }
  }

  get count(): number {
    return this.pending.length;
  }

  /** Reads the store, to drop the commits that have been merged, so call it under `shard.guard`. */
  get view(): TentativeView {
    this.dropMerged();

    return this.tentativeView;
  }

  commit(request: CommitRequest, replyWith: Reply<Ticketed>): void {
    const { shard } = this;
    const { history } = shard;
    const admitted =
      shard.localRefusal() ??
      (history.metadata.merging.tentative ? undefined : disabled) ??
      shard.guard(() => checked(() => this.admit(request)));

    if (admitted instanceof Failure) {
      replyWith(admitted);
      return;
    }

    if ('ticket' in admitted) {
      replyWith(admitted);
      return;
    }

    const { pending, replayed } = admitted;
    const reply: Reply<string> = (ticket) =>
      replyWith(ticket instanceof Failure ? ticket : { ticket, replayed });

    if (pending.file === undefined) {
      pending.replies.push(reply);
      this.save();
    } else {
      reply(ticketOf(pending.transactionRecord.id));
    }
  }

  private admit(
    request: CommitRequest,
  ): { pending: PendingCommit; replayed: boolean } | { ticket: string; replayed: true } | Failure {
    if (request.result !== undefined) {
      return new Failure('INVALID_REQUEST', 'A tentative commit cannot keep a result.');
    }

    const { context, shard } = this;
    const { view } = this;
    const { generation, stored = '' } = request.snapshot === '' ? {} : view.parse(request.snapshot);
    const plain = { ...request, snapshot: stored, requestId: undefined, claim: undefined };
    const [transaction] = shard.checkCommit(plain);
    const earlier = this.byIdempotencyKey.get(transaction.idempotencyKey);

    if (transaction.actions?.every(isEnqueue) === false) {
      return new Failure('INVALID_REQUEST', 'Of all actions, a tentative commit may only enqueue.');
    }

    if (earlier !== undefined || shard.isDiskFull) {
      return earlier ? { pending: earlier, replayed: true } : noRoom;
    }

    const id = { origin: this.origin, sequence: this.sequence + 1 };
    const first = shard.history.replayUnder(transaction.idempotencyKey);
    const replayed = first !== undefined;
    const [unmerged] =
      first && shard.history.featureLevel < detailsLevel && shard.history.outbox.has(first.revision)
        ? shard.history.outbox.after(first.revision - 1)
        : [];

    // The first attempt has committed only at this site, and may yet lose. Level 0 cannot record a repeat.
    if (unmerged !== undefined) {
      return { ticket: ticketOf(unmerged.transactionRecord.id), replayed: true };
    }

    const parts = { context, history: shard.history, view };
    const transactionRecord = replayed
      ? recordOfRepeat(parts, transaction, id)
      : recordOfCommit(parts, transaction, id, generation);

    if ('kind' in transactionRecord) {
      return failureOf(transactionRecord);
    }

    if (this.bytes + bytesOf(transactionRecord) > context.tuning.maxTentativeBytes) {
      return tooMany;
    }

    this.sequence += 1;

    const pending = this.add({
      transactionRecord,
      readRevision: view.revision,
      file: undefined,
      sentAtMs: undefined,
      replies: [],
    });

    return { pending, replayed };
  }

  private add(pending: PendingCommit): PendingCommit {
    const { transactionRecord } = pending;

    this.pending.push(pending);
    this.tentativeView.addCommit(visiblePartOf(transactionRecord));
    this.bytes += bytesOf(transactionRecord);

    if (transactionRecord.idempotencyKey !== '') {
      this.byIdempotencyKey.set(transactionRecord.idempotencyKey, pending);
    }

    return pending;
  }

  private takeOldest(): PendingCommit {
    const oldest = this.pending.shift() as PendingCommit;

    this.tentativeView.removeCommit(visiblePartOf(oldest.transactionRecord));
    this.bytes -= bytesOf(oldest.transactionRecord);

    // A file that was partly merged before a restart may have an earlier commit under a later one's key.
    if (this.byIdempotencyKey.get(oldest.transactionRecord.idempotencyKey) === oldest) {
      this.byIdempotencyKey.delete(oldest.transactionRecord.idempotencyKey);
    }

    return oldest;
  }

  /**
   * Yields from the first commit that `passes`. It is a binary search, so all later ones must pass.
   */
  private *pendingFrom(passes: (pending: PendingCommit) => boolean): Generator<PendingCommit> {
    const { pending } = this;
    const first = firstIndexWhere(pending.length, (at) => passes(pending.at(at) as PendingCommit));

    for (let at = first; at < pending.length; at += 1) {
      yield pending.at(at) as PendingCommit;
    }
  }

  private save(): void {
    const unsaved = this.isSaving ? [] : [...this.pendingFrom(({ file }) => file === undefined)];

    if (unsaved.length === 0) {
      return;
    }

    this.isSaving = true;
    this.files.save(
      unsaved.map(({ transactionRecord }) => transactionRecord),
      (file) => {
        const answered = file === undefined ? this.dropUnsaved() : unsaved;

        for (const pending of answered) {
          pending.file = file;
        }

        this.isSaving = false;
        this.save();
        this.backgroundTask.review();

        for (const { transactionRecord, replies } of answered) {
          for (const reply of replies.splice(0)) {
            reply(file === undefined ? noRoom : ticketOf(transactionRecord.id));
          }
        }
      },
    );
  }

  /** Drops every unsaved commit, since later ones may have read from those that failed to save. */
  private dropUnsaved(): PendingCommit[] {
    const all = Array.from({ length: this.pending.length }, () => this.takeOldest());
    const unsaved = all.filter(({ file }) => file === undefined);

    for (const saved of all.filter(({ file }) => file !== undefined)) {
      this.add(saved);
    }

    this.sequence -= unsaved.length;

    return unsaved;
  }

  private dropMerged(): void {
    const { pending } = this;

    for (let oldest = pending.at(0); oldest?.file !== undefined; oldest = pending.at(0)) {
      if (!this.shard.history.mergeOutcomes.has(oldest.transactionRecord.id)) {
        return;
      }

      this.takeOldest();

      if (pending.at(0)?.file !== oldest.file) {
        this.files.remove(oldest.file);
      }
    }
  }

  private sendBatch(done: Reply<undefined>): boolean {
    const { pulse, tuning } = this.context;
    const batch: PendingCommit[] = [];
    let bytes = 0;

    this.readyAt ??= this.shard.writeRefusal() ? undefined : this.shard.store.revision;

    // Resend if no outcome has come: the primary site may have been lost after it merged them.
    if (pulse.now() - (this.pending.at(0)?.sentAtMs ?? Infinity) > tuning.requestMs) {
      for (const pending of this.pending) {
        pending.sentAtMs = undefined;
      }
    }

    for (const next of this.pendingFrom(({ sentAtMs }) => sentAtMs === undefined)) {
      if (next.file === undefined || bytes >= this.sender.batchBytes || !this.maySend(next)) {
        break;
      }

      batch.push(next);
      bytes += transactionRecordBytes(next.transactionRecord);
    }

    if (batch.length > 0) {
      // A member that has just returned may have yet to apply a reset that it missed.
      afterCatchingUp(this.shard, done, () =>
        batch.every((each) => this.maySend(each)) ? this.send(batch, done) : done(undefined),
      );
    }

    return batch.length > 0;
  }

  private maySend({ readRevision }: PendingCommit): boolean {
    return this.sender.maySend(readRevision ?? this.readyAt ?? Infinity);
  }

  private send(batch: readonly PendingCommit[], done: Reply<undefined>): void {
    const transactionRecords = batch.map(({ transactionRecord }) => this.toSend(transactionRecord));

    this.sender.send({ transactionRecords }, (failure) => {
      for (const pending of failure === undefined ? batch : []) {
        pending.sentAtMs = this.context.pulse.now();
      }

      done(failure);
    });
  }

  /**
   * A reset gives up the site's commits, but one that has a ticket needs an outcome, so it is listed.
   * So is one that may have been repeated under its key while the journal was off.
   */
  private toSend(transactionRecord: TransactionRecord): TransactionRecord {
    const { metadata, usedKeys } = this.shard.history;
    const { resets = 0, lastUnrecorded } = transactionRecord.details ?? {};
    const isCertain =
      resets >= (metadata.resets ?? 0) &&
      (transactionRecord.idempotencyKey === '' ||
        this.shard.guard(() => ['', lastUnrecorded].includes(usedKeys.lastUnrecorded)) === true);

    return isCertain ? transactionRecord : withoutReads(transactionRecord, 'inexact');
  }
}

function bytesOf(transactionRecord: TransactionRecord): number {
  return transactionRecordBytes(transactionRecord) + overheadBytes;
}
