import type { Counters } from '../../base/counters.ts';
import type { CommandSource } from '../command.ts';
import type { Coordination } from '../coordination/coordination.ts';
import type { TransactionRecord } from '../history/transaction-record.ts';
import type { ReplicatedMetadata } from '../metadata.ts';
import {
  type Abort,
  busy,
  type Commit,
  commitAt,
  type Outcome,
  type Verdict,
  type Void,
} from '../outcome.ts';
import type { StoreReader } from '../store-reader.ts';
import type { Row, Writer } from '../writer.ts';
import { certify, checkConditions } from './certify.ts';
import type { Duplicates } from './duplicates.ts';
import { Effects } from './effects.ts';
import { changesNothing, type Retriable, type Transaction } from './transaction.ts';

/** How the history that sites share takes part in a commit. */
export interface CommitRecorder {
  /** The keys are partly those of a copy from another site, and must not be read. */
  readonly isSettling: boolean;
  /** The commit's record if one is needed, or why this site may not commit it. Changes nothing. */
  buildRecord(
    transaction: Transaction,
    effects: Effects,
    source: CommandSource,
  ): TransactionRecord | Abort | undefined;
  /** Called at the commit's revision, just before its rows and effects are written. */
  storeRecord(record: TransactionRecord | undefined, rows: readonly Row[]): void;
}

export interface CertifierParts {
  readonly store: StoreReader;
  readonly writer: Writer;
  readonly metadata: ReplicatedMetadata;
  readonly duplicates: Duplicates;
  readonly coordination: Coordination;
  readonly recorder: CommitRecorder;
  readonly counters: Counters;
}

/**
 * Gives each request its verdict, and writes what commits. The protocols differ in what they send
 * and when. All of them end here, so a request takes effect once, and only where its reads hold.
 */
export class Certifier {
  private readonly parts: CertifierParts;

  constructor(parts: CertifierParts) {
    this.parts = parts;
  }

  /** What has become of an earlier send of the request, if this member knows. */
  knownOutcome({ requestId, idempotencyKey }: Retriable): Outcome | undefined {
    const { duplicates } = this.parts;

    return (requestId && duplicates.outcomeOf(requestId)) ?? duplicates.commitUnder(idempotencyKey);
  }

  /**
   * The outcome that a transaction is already sure to have, wherever it is ordered.
   *
   * Duplicates come first, or a retry would conflict with its own first attempt. A condition that
   * fails here proves nothing, since this member may be behind. Nor does an expired snapshot, since an
   * earlier send may travel under a later date, or with no reads. A claim must reach the log to count.
   */
  predictOutcome(transaction: Transaction): Outcome | undefined {
    const mayLose =
      transaction.snapshot <= this.parts.store.revision && transaction.claim === undefined;
    const objection = mayLose ? certify(this.parts.store, transaction) : undefined;

    return (
      this.knownOutcome(transaction) ?? (objection?.reason === 'CONFLICT' ? objection : undefined)
    );
  }

  /** The verdict on a transaction that writes nothing, as of now. */
  certifyReadOnly(transaction: Transaction): Verdict {
    const { store } = this.parts;

    return (
      this.parts.duplicates.commitUnder(transaction.idempotencyKey) ??
      certify(store, transaction) ??
      checkConditions(store, transaction.conditions) ??
      commitAt(store.revision)
    );
  }

  /** `objection` is what a vote or a lock has against it. */
  transact(transaction: Transaction, source: CommandSource, objection?: Abort): Outcome {
    return (
      this.answerDuplicate(transaction) ?? this.certifyAndCommit(transaction, source, objection)
    );
  }

  /** As `transact`, for a request whose transaction is made only now, unless it is a duplicate. */
  transactOnce(request: Retriable, source: CommandSource, make: () => Transaction | Void): Outcome {
    const made = this.answerDuplicate(request) ?? make();

    return made.kind === 'transaction' ? this.certifyAndCommit(made, source) : made;
  }

  private answerDuplicate(request: Retriable): Outcome | undefined {
    const { duplicates, counters } = this.parts;
    const { requestId, idempotencyKey } = request;
    const known = requestId && duplicates.outcomeOf(requestId);

    if (known !== undefined) {
      counters.duplicateRequests += 1;

      return known;
    }

    if (duplicates.hasOutlivedKey(request)) {
      return { kind: 'forgotten' };
    }

    const replay = duplicates.commitUnder(idempotencyKey);

    if (replay === undefined) {
      return undefined;
    }

    counters.duplicateRequests += 1;
    this.parts.writer.nextRevision();

    return this.record(request, replay);
  }

  private certifyAndCommit(
    transaction: Transaction,
    source: CommandSource,
    objection?: Abort,
  ): Outcome {
    const { store, metadata } = this.parts;
    const { snapshot, conditions, mutations, procedureResult } = transaction;
    const failure = objection ?? certify(store, transaction) ?? checkConditions(store, conditions);

    if (
      procedureResult !== undefined &&
      (failure !== undefined || snapshot < metadata.proceduresChangedAt)
    ) {
      return { kind: 'void', cause: 'conflict' };
    }

    if (procedureResult !== undefined && this.parts.recorder.isSettling) {
      return busy;
    }

    const hasFailed = procedureResult !== undefined && !Buffer.isBuffer(procedureResult);
    const effects = failure ?? (hasFailed ? procedureResult : Effects.of(store, mutations));

    return this.record(
      transaction,
      effects.kind === 'aborted'
        ? this.finishAbort(effects)
        : this.commitEffects(transaction, effects, source),
    );
  }

  /** Its actions may still fail, and so may its writes if they belong to another site. */
  private commitEffects(
    transaction: Transaction,
    effects: Effects,
    source: CommandSource,
  ): Verdict {
    const { writer, coordination, recorder } = this.parts;
    const rows = coordination.plan(transaction.actions, effects);

    if ('reason' in rows) {
      return this.finishAbort(rows);
    }

    const record = recorder.buildRecord(transaction, effects, source);

    if (record !== undefined && 'reason' in record) {
      return this.finishAbort(record);
    }

    const revision = writer.nextRevision();

    if (record !== undefined || rows.length > 0) {
      recorder.storeRecord(record, rows);
    }

    for (const row of rows) {
      writer.writeRow(row);
    }

    writer.writeData(effects.writes.list, transaction.messages);

    return this.finishCommit(transaction, effects, revision);
  }

  /** An abort takes a revision too, so that its record is younger than what its client had seen. */
  private finishAbort(verdict: Abort): Abort {
    this.parts.writer.nextRevision();
    this.parts.counters.abortedTransactions += 1;

    return verdict;
  }

  private record({ requestId }: Retriable, verdict: Verdict): Verdict {
    if (requestId !== undefined) {
      this.parts.duplicates.rememberRequest(requestId, verdict);
    }

    return verdict;
  }

  private finishCommit(transaction: Transaction, { sums }: Effects, revision: number): Commit {
    const { counters } = this.parts;
    const { messages, idempotencyKey, procedureResult } = transaction;

    // A copy, or the record of a result would keep its whole batch in memory.
    const commit = Buffer.isBuffer(procedureResult)
      ? commitAt(revision, [], Buffer.from(procedureResult))
      : commitAt(revision, sums);

    if (idempotencyKey !== '' && !changesNothing(transaction)) {
      this.parts.duplicates.rememberKey(idempotencyKey, commit);
    }

    counters.committedTransactions += 1;
    counters.publishedMessages += messages.length;

    return commit;
  }
}
