import type { Context } from '../../base/context.ts';
import { type Execution, execute } from '../../features/procedures/execution.ts';
import { Registry } from '../../features/procedures/registry.ts';
import { Annals } from '../../replication/merging/annals.ts';
import { columnFamilies } from '../../storage/mvcc/record.ts';
import type { Store } from '../../storage/mvcc/store.ts';
import {
  type Call,
  changesNothing,
  type Registration,
  type Retriable,
  type Transaction,
} from '../command.ts';
import type { Source } from '../history/journal-writer.ts';
import type { ReplicatedMetadata } from '../metadata.ts';
import {
  type Abort,
  abort,
  busy,
  type Commit,
  commitAt,
  type Outcome,
  type Verdict,
} from '../outcome.ts';
import { certify, checkConditions } from './certify.ts';
import { Duplicates } from './duplicates.ts';
import { Effects } from './effects.ts';

export type Surroundings = Pick<Context, 'counters' | 'sandbox'>;

/**
 * Gives each request its verdict, and writes what commits. The protocols differ in what they send
 * and when. All of them end here, so a request takes effect once, and only where its reads hold.
 */
export class Certifier {
  readonly store: Store;
  readonly registry: Registry;
  readonly duplicates: Duplicates;
  readonly annals: Annals;

  private readonly surroundings: Surroundings;
  private readonly metadata: ReplicatedMetadata;

  constructor(surroundings: Surroundings, store: Store, metadata: ReplicatedMetadata) {
    this.surroundings = surroundings;
    this.store = store;
    this.metadata = metadata;
    this.registry = new Registry(store.table(columnFamilies.procedures));
    this.duplicates = new Duplicates(store, metadata);
    this.annals = new Annals(surroundings, store, this.duplicates, this.registry);
  }

  get isJournalling(): boolean {
    return this.annals.history.journal.isOn;
  }

  /** What has become of an earlier send of the request, if this member knows. */
  recall({ requestId, idempotencyKey }: Retriable): Outcome | undefined {
    const { duplicates } = this;

    return (requestId && duplicates.outcomeOf(requestId)) ?? duplicates.commitUnder(idempotencyKey);
  }

  /**
   * The outcome that a transaction is already sure to have, wherever it is ordered.
   *
   * Duplicates come first, or a retry would conflict with its own first attempt. A condition that
   * fails here proves nothing, since this member may be behind. Nor does an expired snapshot, since an
   * earlier send may travel under a later date, or with no reads. A claim must reach the log to count.
   */
  foresee(transaction: Transaction): Outcome | undefined {
    const mayLose = transaction.snapshot <= this.store.revision && transaction.claim === undefined;
    const objection = mayLose ? certify(this.store, transaction) : undefined;

    return this.recall(transaction) ?? (objection?.reason === 'CONFLICT' ? objection : undefined);
  }

  /** The verdict on a transaction that writes nothing, as of now. */
  confirm(transaction: Transaction): Verdict {
    const { store } = this;

    return (
      this.duplicates.commitUnder(transaction.idempotencyKey) ??
      certify(store, transaction) ??
      checkConditions(store, transaction.conditions) ??
      commitAt(store.revision)
    );
  }

  /** `objection` is what a vote or a lock has against it. */
  transact(transaction: Transaction, source: Source, objection?: Abort): Outcome {
    return this.settleDuplicate(transaction) ?? this.judge(transaction, source, objection);
  }

  /** Runs a call at its place in the log. `observe` sees the run before it takes effect. */
  call(call: Call, source: Source, observe: (execution: Execution) => void): Outcome {
    const duplicate = this.settleDuplicate(call);

    if (duplicate !== undefined) {
      return duplicate;
    }

    const execution = execute(this.surroundings.sandbox, this, call);

    this.surroundings.counters.orderedCalls += 1;
    observe(execution);

    return execution.waits
      ? { kind: 'void', cause: 'waits' }
      : this.judge(execution.transaction, source);
  }

  register(registration: Registration): Verdict {
    const { store } = this;
    const result = this.registry.apply(registration);

    if (result === 'changed') {
      store.revision += 1;
      this.metadata.proceduresChangedAt = store.revision;
    }

    return result === 'full' ? abort('LIMIT_EXCEEDED') : commitAt(store.revision);
  }

  private settleDuplicate(request: Retriable): Outcome | undefined {
    const { duplicates } = this;
    const { counters } = this.surroundings;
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
    this.store.revision += 1;

    return this.record(request, replay);
  }

  private judge(transaction: Transaction, source: Source, objection?: Abort): Outcome {
    const { store, metadata } = this;
    const { snapshot, conditions, mutations, ending } = transaction;
    const failure = objection ?? certify(store, transaction) ?? checkConditions(store, conditions);

    if (
      ending !== undefined &&
      (failure !== undefined || snapshot < metadata.proceduresChangedAt)
    ) {
      return { kind: 'void', cause: 'conflict' };
    }

    if (ending !== undefined && this.annals.site.isSettling) {
      return busy;
    }

    const hasFailed = ending !== undefined && !Buffer.isBuffer(ending);
    const effects = failure ?? (hasFailed ? ending : Effects.of(store, mutations));

    return this.record(
      transaction,
      effects.kind === 'aborted' ? this.refuse(effects) : this.enact(transaction, effects, source),
    );
  }

  /** Its actions may still fail, and so may its writes if they belong to another site. */
  private enact(transaction: Transaction, effects: Effects, source: Source): Verdict {
    const { history, journalWriter } = this.annals;
    const rows = history.coordination.plan(transaction.actions, effects);

    if ('reason' in rows) {
      return this.refuse(rows);
    }

    const transactionRecord = journalWriter.draft(transaction, effects, source);

    if (transactionRecord !== undefined && 'reason' in transactionRecord) {
      return this.refuse(transactionRecord);
    }

    this.store.revision += 1;

    if (transactionRecord !== undefined || rows.length > 0) {
      journalWriter.keep(transactionRecord, rows);
    }

    return this.commit(transaction, effects);
  }

  /** An abort takes a revision too, so that its record is younger than what its client had seen. */
  private refuse(verdict: Abort): Abort {
    this.store.revision += 1;
    this.surroundings.counters.abortedTransactions += 1;

    return verdict;
  }

  private record({ requestId }: Retriable, verdict: Verdict): Verdict {
    if (requestId !== undefined) {
      this.duplicates.rememberRequest(requestId, verdict);
    }

    return verdict;
  }

  private commit(transaction: Transaction, { writes, sums }: Effects): Commit {
    const { store } = this;
    const { counters } = this.surroundings;
    const { messages, idempotencyKey, ending } = transaction;
    const { revision } = store;
    // A copy, or the record of a result would keep its whole batch in memory.
    const commit = Buffer.isBuffer(ending)
      ? commitAt(revision, [], Buffer.from(ending))
      : commitAt(revision, sums);
    let index = 0;

    for (const { key, value } of writes.list) {
      store.write(key, value ?? undefined, index);
      index += 1;
    }

    for (const { topic, data } of messages) {
      store.streams.append(topic, { revision, index, key: '', value: data });
      index += 1;
    }

    if (idempotencyKey !== '' && !changesNothing(transaction)) {
      this.duplicates.rememberKey(idempotencyKey, commit);
    }

    counters.committedTransactions += 1;
    counters.publishedMessages += messages.length;

    return commit;
  }
}
