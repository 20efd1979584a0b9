import type { Counters } from '../../base/counters.ts';
import type { Key } from '../../base/key.ts';
import type { CommandSource } from '../command.ts';
import type { Coordination, PlannedChanges } from '../coordination/coordination.ts';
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
import {
  changesNothing,
  keptResultLevel,
  onlyChecksFences,
  type Retriable,
  type Transaction,
} from './transaction.ts';

/** The hook through which commits enter the history that sites share. See `JournalWriter`. */
export interface CommitRecorder {
  /** A copy from the primary site is being installed, so the keys must not be read. */
  readonly isSettling: boolean;
  /** The answer to a repeat under the idempotency key, if there is one. */
  replayUnder(idempotencyKey: Key): Commit | undefined;
  /**
   * Returns the commit's record if one is needed, or an abort if this site may not commit it.
   * Writes nothing.
   */
  buildRecord(
    transaction: Transaction,
    effects: Effects,
    changes: PlannedChanges,
    source: CommandSource,
  ): TransactionRecord | Abort | undefined;
  /** Leaves out those that this site has delivered already, for another commit of the request. */
  messagesOwedBy(record: TransactionRecord): Transaction['messages'];
  /** Called at the revision of a commit that has no record. */
  noteUnrecorded(transaction: Transaction): void;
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
  readonly featureLevel: () => number;
}

/**
 * Decides whether each transaction commits, and writes it if so. The replication protocols differ
 * in what they send and when, but all of them end here. So under each of them a request takes
 * effect at most once, and only if its reads are still current.
 */
export class Certifier {
  private readonly parts: CertifierParts;

  constructor(parts: CertifierParts) {
    this.parts = parts;
  }

  /** The outcome of an earlier attempt at the same request, if this member has applied one. */
  knownOutcome({ requestId, idempotencyKey }: Retriable): Outcome | undefined {
    const { duplicates, recorder } = this.parts;

    return (requestId && duplicates.outcomeOf(requestId)) ?? recorder.replayUnder(idempotencyKey);
  }

  /**
   * The outcome that a transaction is certain to have at any later log position, if there is one.
   * The caller can then reply without going through the log.
   *
   * Duplicates are checked first, or a retry would conflict with its own first attempt. Of the
   * aborts, only a conflict is certain. A condition may fail only because this member is behind. An
   * expired snapshot proves nothing either, since an earlier attempt may be in flight with a newer
   * snapshot, or with its reads removed. A transaction with a priority claim is never aborted
   * early, because the claim takes effect only through the log.
   */
  predictOutcome(transaction: Transaction): Outcome | undefined {
    const mayLose =
      transaction.snapshot <= this.parts.store.revision && transaction.claim === undefined;
    const objection = mayLose ? certify(this.parts.store, transaction) : undefined;

    return (
      this.knownOutcome(transaction) ?? (objection?.reason === 'CONFLICT' ? objection : undefined)
    );
  }

  /** Certifies a transaction that writes nothing against the current state. */
  certifyReadOnly(transaction: Transaction): Verdict {
    const { store } = this.parts;

    return (
      this.parts.recorder.replayUnder(transaction.idempotencyKey) ??
      certify(store, transaction) ??
      checkConditions(store, transaction.conditions) ??
      commitAt(store.revision)
    );
  }

  /** `objection` is an abort already determined by a vote, or by a two-phase lock. */
  transact(transaction: Transaction, source: CommandSource, objection?: Abort): Outcome {
    return (
      this.answerDuplicate(transaction) ?? this.certifyAndCommit(transaction, source, objection)
    );
  }

  /**
   * Like `transact`, but calls `make` to produce the transaction, unless the request is a repeat.
   */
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

    const replay = this.parts.recorder.replayUnder(idempotencyKey);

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
    const outcome =
      effects.kind === 'aborted'
        ? this.finishAbort(effects)
        : this.commitEffects(transaction, effects, source);

    return outcome.kind === 'void' ? outcome : this.record(transaction, outcome);
  }

  /**
   * Commits a certified transaction, unless an action fails or this site may not take its writes.
   */
  private commitEffects(
    transaction: Transaction,
    effects: Effects,
    source: CommandSource,
  ): Verdict | Void {
    const { writer, coordination, recorder } = this.parts;
    const changes = coordination.plan(transaction.actions, effects);

    if ('kind' in changes) {
      return changes.kind === 'void' ? changes : this.finishAbort(changes);
    }

    const { rows } = changes;
    const record = recorder.buildRecord(transaction, effects, changes, source);

    if (record !== undefined && 'reason' in record) {
      return this.finishAbort(record);
    }

    const revision = writer.nextRevision();
    const messages = record ? recorder.messagesOwedBy(record) : transaction.messages;

    if (record === undefined) {
      recorder.noteUnrecorded(transaction);
    }

    if (record !== undefined || rows.length > 0) {
      recorder.storeRecord(record, rows);
    }

    for (const row of rows) {
      writer.writeRow(row);
    }

    writer.writeData(effects.writes.list, messages, effects.emptied);

    return this.finishCommit(transaction, effects, revision);
  }

  /**
   * An abort consumes a revision too, so that its client record is newer than the request's `seen`
   * revision. `Duplicates` relies on that.
   */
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
    const { counters, duplicates, featureLevel } = this.parts;
    const { messages, idempotencyKey, procedureResult, keptResult } = transaction;

    // The result is copied, or the client record would keep the whole batch's buffer in memory.
    const commit = Buffer.isBuffer(procedureResult)
      ? commitAt(revision, [], Buffer.from(procedureResult))
      : commitAt(revision, sums);

    const keepsResults = featureLevel() >= keptResultLevel;
    const writes = !changesNothing(transaction) && !(keepsResults && onlyChecksFences(transaction));

    if (idempotencyKey !== '' && writes) {
      const result = keptResult === undefined ? commit.result : undefined;

      duplicates.rememberKey(idempotencyKey, { ...commit, result, keptResult });
    } else if (idempotencyKey !== '' && procedureResult !== undefined && keepsResults) {
      // A call that rolled back has given an answer, and a repeat must not give another.
      duplicates.rememberKey(idempotencyKey, { ...commit, wroteNothing: true });
    }

    counters.committedTransactions += 1;
    counters.publishedMessages += messages.length;

    return commit;
  }
}
