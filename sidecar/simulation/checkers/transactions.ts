import { defined } from '../../base/assert.ts';
import type { Key } from '../../base/key.ts';
import type { CommitRequest } from '../../shard/requests/commit-request.ts';
import type { Abort, Commit, Outcome } from '../../state/outcome.ts';
import type { Transaction } from '../../state/transactions/transaction.ts';
import type { Scheduler } from '../scheduler.ts';
import type { AnyActionRequest } from '../workload/actions.ts';
import { CoordinationChecker, clockTolerance } from './coordination.ts';
import { isIn, Model, type ModelEffects, revisionIn } from './model.ts';
import { isReadOnly, type Operation, type TrackedRequest } from './operation.ts';
import { agreesAt, type Observation } from './reads.ts';
import { check } from './violation.ts';

/**
 * Checks strict serializability and exactly-once as the log grows.
 *
 * The log gives the serial order, so unlike Knossos or Elle this need not search for one. Each
 * commit is run on the model in that order, from the app's own copy of the request, and must read
 * there what the app really read. How the product certified it plays no part.
 */
export class TransactionChecker {
  readonly model: Model = new Model();
  readonly coordination: CoordinationChecker;
  /** The highest revision that an app has been told of, by a commit or a strong read. */
  floor = 0;
  /** Two-phase transactions that are prepared and not yet decided, by number. */
  readonly prepared: Map<number, Transaction> = new Map();

  private readonly scheduler: Scheduler;
  private readonly idempotencyKeyMs: number;
  private readonly operations = new Map<string, Operation>();
  private lastCommit = 0;

  constructor(scheduler: Scheduler, idempotencyKeyMs: number) {
    this.scheduler = scheduler;
    this.coordination = new CoordinationChecker(scheduler, this.model);
    this.idempotencyKeyMs = idempotencyKeyMs;
  }

  begin(parts: Partial<CommitRequest>, observations: readonly Observation[] = []): Operation {
    const name = `operation ${this.operations.size + 1}`;
    const queries = observations.map(({ query }) => query);

    const operation: Operation = {
      name,
      request: {
        snapshot: observations[0]?.snapshot ?? '',
        readKeys: queries.flatMap((query) => ('keys' in query ? query.keys : [])),
        readRanges: queries.flatMap((query) => ('range' in query ? query.range : [])),
        mutations: [],
        messages: [],
        requestId: undefined,
        idempotencyKey: '',
        ...parts,
        conditions: [{ kind: 'exists', key: name, exists: false }, ...(parts.conditions ?? [])],
      },
      observations,
      floor: this.floor,
      commits: [],
      sentAtMs: 0,
      openSends: 0,
      ruledOutBy: undefined,
      predecessor: undefined,
      isOrdered: false,
      hasFailed: false,
    };

    this.operations.set(name, operation);

    return operation;
  }

  /** The revision of the last commit. */
  get lastRevision(): number {
    return this.lastCommit;
  }

  /** `logged` is the transaction as it appears in the log, where its reads may be left out. */
  follow(logged: Transaction, outcome: Outcome | undefined, isVotingTransaction: boolean): void {
    const name = logged.conditions[0]?.key ?? '';
    const operation = defined(this.operations.get(name), 'the log holds only what apps sent');

    if (outcome?.kind === 'committed' && outcome.revision > this.lastCommit) {
      checkSenderOrder(operation);
      this.checkOnce(operation, !isReadOnly(operation.request));
      this.run(operation, outcome);
    } else if (outcome?.kind === 'aborted' && !operation.isOrdered) {
      this.checkAbort(operation, outcome, logged, isVotingTransaction);
    }

    operation.isOrdered ||= outcome?.kind !== 'prepared';
  }

  /**
   * A transaction that writes nothing does not use up its idempotency key. It reaches the log only
   * to claim a turn, and its repeat is then a new run, which is checked like the first.
   */
  checkOnce(sent: TrackedRequest, usesUpKey = true): void {
    const { name, request, commits, ruledOutBy, openSends, sentAtMs } = sent;
    const sinceMs = sentAtMs - (commits.at(-1)?.atMs ?? -Infinity);
    const isKeyFree = !usesUpKey || sinceMs >= clockTolerance * this.idempotencyKeyMs;
    const mayRepeat = request.requestId === undefined && isKeyFree;

    check(commits.length === 0 || mayRepeat, 'exactly-once', () => `${name} ran twice`);
    check(
      ruledOutBy === undefined && openSends > 0,
      'exactly-once',
      () => `${name} ran, though its app was told ${ruledOutBy ?? 'that it was refused'}`,
    );
  }

  /** Applies a commit to the model. */
  accept(
    sent: TrackedRequest,
    revision: number,
    answer: string,
    effects: ModelEffects,
    writes: Pick<CommitRequest, 'messages'>,
  ): void {
    this.model.commit(revision, effects, writes);
    sent.commits.push({ revision, answer, atMs: this.scheduler.nowMs });
    this.lastCommit = revision;
  }

  /** Takes an entry's changes up to the end of a tick. Those that no commit made are expiries. */
  followExpiries(changes: readonly { revision: number; key: Key }[]): void {
    const unexplained = changes.filter(({ revision }) => revision > this.lastCommit);

    for (const revision of new Set(unexplained.map((change) => change.revision))) {
      const writes: ModelEffects['writes'] = new Map();

      for (const { key } of unexplained.filter((change) => change.revision === revision)) {
        this.coordination.checkExpiry(key);
        writes.set(key, undefined);
      }

      this.model.commit(revision, { writes, sums: [] }, { messages: [] });
      this.lastCommit = revision;
    }
  }

  private run(operation: Operation, { revision, sums }: Commit): void {
    const { model } = this;
    const { name, request, observations, floor } = operation;
    const effects = model.evaluate(request);

    check(revision > floor, 'strict serializability', () => `${name} was ordered in the past`);
    check(
      observations.every((observation) => agreesAt(model, observation, revision)),
      'strict serializability',
      () => `${name} committed at revision ${revision}, where it would have read something else`,
    );
    check(
      request.conditions.every((condition) => model.holds(condition)),
      'strict serializability',
      () => `${name} committed though a condition was false`,
    );
    check(
      effects !== undefined && effects.sums.join() === sums.join(),
      'strict serializability',
      () => `${name} returned the sums ${sums}, not ${effects?.sums}`,
    );

    for (const action of request.actions ?? []) {
      this.coordination.follow(action as AnyActionRequest, revision, operation.sentAtMs, effects);
    }

    this.accept(operation, revision, effects.sums.join(), effects, request);
  }

  /** Every abort needs a cause: a store that aborted everything would be serializable too. */
  private checkAbort(
    { name, request }: Operation,
    verdict: Abort,
    logged: Transaction,
    isVotingTransaction: boolean,
  ): void {
    const { reason, key } = verdict;
    const { model } = this;
    const wasRead =
      request.readKeys.includes(key) || request.readRanges.some((range) => isIn(range, key));

    const wasWritten = request.mutations.some(
      (mutation) => 'key' in mutation && mutation.key === key,
    );
    const mayLose = request.readKeys.length + request.readRanges.length > 0;
    const hasChanged = model.hasChanged(key, revisionIn(request.snapshot));

    // Each replication protocol has its own conservative aborts. They are allowed only for a
    // transaction that read something (`mayLose`).
    const isConservativeAbort =
      (logged.lostOn === key && (wasRead || wasWritten || key === '')) ||
      (logged.filter !== undefined && hasChanged) ||
      (isVotingTransaction && verdict.detail !== '') ||
      ((wasRead || wasWritten) && this.isLocked(key));

    const hasLeaseOrFenceEnded = (): boolean =>
      (request.actions ?? []).some((action) =>
        this.coordination.mayRefuse(action as AnyActionRequest),
      );

    const causes: Partial<Record<Abort['reason'], () => boolean>> = {
      CONFLICT: () => (wasRead && hasChanged) || (mayLose && isConservativeAbort),
      CONDITION_FAILED: () => request.conditions.some((condition) => !model.holds(condition)),
      OUT_OF_BOUNDS: () => model.evaluate(request) === undefined,
      NOT_AN_INTEGER: () => model.evaluate(request) === undefined,
      NO_SUCH_LEASE: hasLeaseOrFenceEnded,
      FENCED: hasLeaseOrFenceEnded,
      SNAPSHOT_EXPIRED: () => revisionIn(request.snapshot) < this.lastCommit,
    };

    check(
      causes[reason]?.(),
      'strict serializability',
      () => `${name} was aborted as ${reason} without cause`,
    );
  }

  private isLocked(key: Key): boolean {
    return [...this.prepared.values()].some(
      ({ readKeys, mutations }) =>
        readKeys.includes(key) || mutations.some((each) => 'key' in each && each.key === key),
    );
  }
}

/** An earlier request may be skipped only if it has failed, and must then never commit. */
function checkSenderOrder({ name, predecessor }: Operation): void {
  for (let earlier = predecessor; earlier?.isOrdered === false; earlier = earlier.predecessor) {
    const skipped = earlier.name;

    check(earlier.hasFailed, 'sender order', () => `${name} overtook ${skipped}`);
    earlier.ruledOutBy = `that ${name}, which it sent later, has run`;
  }
}
