import type { OptionRules } from '../platform/options.ts';
import { Admin } from './admin/admin.ts';
import { fromStatus } from './admin/status.ts';
import type { Status } from './admin/status-types.ts';
import { afterBudget, type Budget, toBudget, waitFor } from './base/budget.ts';
import { rules } from './base/call-rules.ts';
import { eagerly } from './base/eagerly.ts';
import { alreadyCommitted } from './base/error.ts';
import { refuseExtraOptions } from './base/extra-arguments.ts';
import { measureKey, toKeys, toReadOptions } from './base/inputs.ts';
import { tuning } from './base/limits.ts';
import { checkOptions } from './base/options.ts';
import { Collection } from './collection/collection.ts';
import type { Accepting, Definition } from './collection/layout.ts';
import { WriteOrder } from './collection/write-order.ts';
import { toCloseBudget } from './coordination/background.ts';
import { Coordinator } from './coordination/coordinator.ts';
import { Queue } from './coordination/queue.ts';
import type * as coordination from './coordination/types.ts';
import {
  type Checkpoint,
  Checkpoints,
  type Following,
  type FollowOptions,
  type StateMachine,
} from './feeds/checkpoints.ts';
import { type Feed, openFeed } from './feeds/feed.ts';
import {
  changeSource,
  holderSource,
  messageSource,
  noticeSource,
  viewSource,
} from './feeds/sources.ts';
import {
  type AskOptions,
  askMembers,
  type Reply,
  type Responder,
  type Server,
  serve,
} from './group-calls.ts';
import type { Outcome, Tentative, TentativeOptions } from './merge-types.ts';
import { toGuards } from './store/conditions.ts';
import { callProcedure } from './store/procedure-call.ts';
import { readKeys, scanRange, storedValue } from './store/reads.ts';
import { checkWrites, toDraft } from './store/writes.ts';
import { TentativeCommits } from './tentative/tentative-commits.ts';
import { guarded, toTransactionOptions } from './transaction/guarded.ts';
import { runTransaction } from './transaction/run.ts';
import type { Transaction } from './transaction/transaction.ts';
import { ask } from './transport/calls.ts';
import type { Endpoints } from './transport/endpoints.ts';
import { Pipeline } from './transport/pipeline.ts';
import { methods } from './transport/wire.ts';
import type * as api from './types.ts';

/**
 * A client of one group. Share one instance, since concurrent calls are batched. Each write method
 * is a transaction of its own, and writes take effect in the order of the calls, awaited or not.
 */
export class Database {
  readonly admin: Admin;

  readonly #endpoints: Endpoints;
  readonly #pipeline: Pipeline;
  readonly #pipelines: { readonly main: Pipeline; readonly waiting: Pipeline };
  readonly #tentatives: TentativeCommits;
  readonly #coordinator: Coordinator;
  readonly #checkpoints: Checkpoints;
  readonly #collectionWrites = new WriteOrder();
  readonly #timeoutMs: number;

  constructor(endpoints: Endpoints, timeoutMs: number) {
    this.admin = new Admin(endpoints, timeoutMs);
    this.#endpoints = endpoints;
    this.#pipeline = new Pipeline(endpoints);
    this.#pipelines = { main: this.#pipeline, waiting: new Pipeline(endpoints) };
    this.#tentatives = new TentativeCommits(endpoints.fork());
    this.#coordinator = new Coordinator(endpoints, this.#pipeline, timeoutMs);
    this.#checkpoints = new Checkpoints(endpoints, timeoutMs);
    this.#timeoutMs = timeoutMs;
  }

  get(key: api.Bytes, options?: api.ReadOptions): Promise<Buffer | undefined> {
    // Here, in `commit` and in `transaction`, `async` would cost a second promise for each call.
    try {
      measureKey(key);

      if (options?.consistency === 'tentative') {
        return this.getMany([key], options).then(([value]) => value);
      }

      return this.#pipeline.getValue(key, toReadOptions(options), this.#budget(rules.get, options));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Reads any number of keys from one snapshot. */
  async getMany(
    keys: readonly api.Bytes[],
    options?: api.ReadOptions,
  ): Promise<(Buffer | undefined)[]> {
    const { items } = await this.getItems(keys, options);

    return items.map(storedValue);
  }

  /**
   * As `getMany`, with each key's version and the snapshot. With no keys, only takes a snapshot.
   */
  async getItems(keys: readonly api.Bytes[], options?: api.ReadOptions): Promise<api.Items> {
    const budget = this.#budget(rules.get, options);
    const read = await (options?.consistency === 'tentative'
      ? this.#tentatives.read(toKeys(keys), toReadOptions(options), budget)
      : readKeys(this.#pipeline, toKeys(keys), toReadOptions(options), budget));
    const items = read.items.map((item) => (item.version === '' ? undefined : item));

    return { items, snapshot: read.snapshot };
  }

  /** Reads a range from one snapshot. The time limit applies to each wait for a sidecar. */
  scan(options: api.Scan & api.ReadOptions = {}): AsyncIterableIterator<api.Item> {
    const isTentative = options?.consistency === 'tentative';
    const endpoints = isTentative ? this.#tentatives.endpoints : this.#endpoints;

    return eagerly(() => scanRange(endpoints, checkOptions(rules.scan, options), this.#timeoutMs));
  }

  put(
    key: api.Bytes,
    value: api.Bytes,
    options?: api.Expiry & api.WriteOptions,
  ): Promise<api.Commit> {
    return this.#commit(
      rules.put,
      [{ put: key, value, ttlMs: options?.ttlMs, lease: options?.lease }],
      options,
    );
  }

  delete(key: api.Bytes, options?: api.WriteOptions): Promise<api.Commit> {
    return this.#commit(rules.delete, [{ delete: key }], options);
  }

  deleteRange(range: api.Range, options?: api.WriteOptions): Promise<api.Commit> {
    return this.#commit(rules.deleteRange, [{ deleteRange: range }], options);
  }

  /** Adds to a decimal 64-bit integer, without conflicts. A missing key counts as zero. */
  async add(
    key: api.Bytes,
    delta: number | bigint,
    options?: api.Bounds & api.WriteOptions,
  ): Promise<api.Added> {
    const write = { add: key, delta, minimum: options?.minimum, maximum: options?.maximum };
    const commit = await this.#commit(rules.add, [write], options);
    const [sum] = commit.sums;

    if (sum === undefined) {
      throw alreadyCommitted('sum');
    }

    return { ...commit, sum };
  }

  publish(topic: string, data: api.Bytes, options?: api.WriteOptions): Promise<api.Commit> {
    return this.#commit(rules.publish, [{ publish: topic, data }], options);
  }

  /** Schedules the deletion of a key. The next write to the key cancels the deletion. */
  expire(key: api.Bytes, options: api.Expiry & api.WriteOptions): Promise<api.Commit> {
    return this.#commit(
      rules.expire,
      [{ expire: key, ttlMs: options?.ttlMs, lease: options?.lease }],
      options,
    );
  }

  enqueue(
    queue: string,
    data: api.Bytes,
    options?: api.TaskOptions & api.WriteOptions,
  ): Promise<api.Commit> {
    const { delayMs, maxAttempts, backoffMs } = options ?? {};

    return this.#commit(
      rules.enqueue,
      [{ enqueue: queue, data, delayMs, maxAttempts, backoffMs }],
      options,
    );
  }

  /** Applies the writes in order, all or none. */
  commit(writes: readonly api.Write[], options?: api.WriteOptions): Promise<api.Commit> {
    try {
      return this.#commit(rules.commit, checkWrites(writes), options);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /**
   * Runs `body` as one strictly serializable transaction, and returns its result. After a conflict
   * `body` runs again, so it should do nothing outside `tx` that cannot be repeated. If `body`
   * throws, nothing is written.
   */
  transaction<Result>(
    body: (tx: Transaction) => Result | Promise<Result>,
    options: api.TransactionOptions = {},
  ): Promise<Result> {
    try {
      const checked = toTransactionOptions(options);
      const run = guarded(body, toGuards(checked.conditions), checked.readOnly);

      return runTransaction(this.#pipeline, run, checked, toBudget(checked, this.#timeoutMs));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /**
   * As `transaction`, but needs no majority and does not commit yet: one member stores the
   * transaction, and merges it once it reaches a majority. Reads see that member's data and its
   * earlier tentative commits.
   */
  async tentatively<Result>(
    body: (tx: Transaction) => Result | Promise<Result>,
    options?: TentativeOptions,
  ): Promise<Tentative<Result>> {
    const budget = this.#budget(rules.tentatively, options);
    const run = guarded(body, toGuards(options?.conditions));

    return this.#tentatives.run(run, budget, options?.idempotencyKey);
  }

  /** As `tentatively`, for writes that depend on no reads. */
  async commitTentatively(
    writes: readonly api.Write[],
    options?: api.WriteOptions,
  ): Promise<Tentative> {
    const budget = this.#budget(rules.commitTentatively, options);
    const draft = toDraft(checkWrites(writes), { conditions: options?.conditions });

    return this.#tentatives.commit(draft, budget, options?.idempotencyKey ?? undefined);
  }

  /** Waits until a tentative commit has been merged. There is no default time limit. */
  outcome(ticket: string, options?: api.CallOptions): Promise<Outcome> {
    return this.#tentatives.outcome(ticket, options);
  }

  /** As `outcome`, but does not wait: undefined means that the commit is still pending. */
  async outcomeSoFar(ticket: string, options?: api.CallOptions): Promise<Outcome | undefined> {
    return this.#tentatives.peek(ticket, this.#budget(rules.plain, options));
  }

  /**
   * Runs a registered procedure as one strictly serializable transaction, and returns its result.
   * Both `args` and the result travel as JSON. Unless the call is awaited, a later write may take
   * effect before it.
   */
  call<Result = unknown>(
    name: string,
    args?: unknown,
    options: api.ProcedureCallOptions = {},
  ): Promise<Result> {
    try {
      const checked = toTransactionOptions(options, rules.call);
      const budget = toBudget(checked, this.#timeoutMs);

      return callProcedure(this.#pipelines, name, args, checked, budget) as Promise<Result>;
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** The changes to a range, in commit order. */
  watch(options: api.WatchOptions = {}): Feed<api.Change> {
    const checked = checkOptions(rules.watch, options);

    return openFeed(this.#endpoints, changeSource(checked), checked, this.#timeoutMs);
  }

  /** A topic's messages, in the same order for every subscriber. */
  subscribe(topic: string, options: api.SubscribeOptions = {}): Feed<api.Message> {
    const checked = checkOptions(rules.subscribe, options);

    return openFeed(this.#endpoints, messageSource(topic, checked), checked, this.#timeoutMs);
  }

  /**
   * A topic's messages before they commit, each followed later by its confirmation or retraction.
   */
  subscribeOptimistically(topic: string, options: api.SubscribeOptions = {}): Feed<api.Notice> {
    const checked = checkOptions(rules.subscribe, options);

    return openFeed(this.#endpoints, noticeSource(topic, checked), checked, this.#timeoutMs);
  }

  /** The current view, then each change. A slow reader skips to the latest. */
  views(options: api.CallOptions = {}): Feed<api.View> {
    return openFeed(
      this.#endpoints,
      viewSource(this.#endpoints.sites),
      checkOptions(rules.feed, options),
      this.#timeoutMs,
    );
  }

  /**
   * Grants a lease. The client renews it, and keeps the process alive, until it is revoked or lost.
   */
  lease(options: coordination.LeaseOptions = {}): Promise<coordination.Lease> {
    return this.#coordinator.lease(options);
  }

  /** Acquires a lock. Waiters get the lock in the order in which they asked. */
  lock(name: string, options: coordination.LockOptions = {}): Promise<coordination.Lock> {
    return this.#coordinator.lock(name, options, false);
  }

  /** Acquires a lock if it is free. Returns undefined if the lock is held. */
  tryLock(
    name: string,
    options: coordination.LockOptions = {},
  ): Promise<coordination.Lock | undefined> {
    return this.#coordinator.tryLock(name, options);
  }

  /** Campaigns in an election, calls `run` on winning, and campaigns again when `run` ends. */
  lead(
    name: string,
    run: (term: coordination.Term) => unknown,
    options: coordination.LeadOptions = {},
  ): coordination.Running {
    return this.#coordinator.lead(name, run, options);
  }

  /** Who holds a lock or leads an election, now and after each change. Undefined means nobody. */
  holders(name: string, options: api.CallOptions = {}): Feed<coordination.Holder | undefined> {
    return openFeed(
      this.#endpoints,
      holderSource(name),
      checkOptions(rules.feed, options),
      this.#timeoutMs,
    );
  }

  /**
   * Handles a queue's tasks. A task is finished if `handle` returns, and tried again if it throws.
   */
  work(
    queue: string,
    handle: (task: coordination.Task) => unknown,
    options: coordination.WorkOptions = {},
  ): coordination.Running {
    return this.#coordinator.work(queue, handle, options);
  }

  queue(name: string): Queue {
    return new Queue(
      { endpoints: this.#endpoints, main: this.#pipeline, timeoutMs: this.#timeoutMs },
      name,
    );
  }

  /** A group call: asks the apps that `serve` a method, and returns the outcome at each member. */
  async ask(method: string, data: api.Bytes = '', options: AskOptions = {}): Promise<Reply[]> {
    return askMembers(
      this.#endpoints,
      { method, data },
      checkOptions(rules.ask, options),
      this.#timeoutMs,
    );
  }

  /**
   * Answers group calls to the connected member. If `respond` throws, the caller gets the error's
   * message.
   */
  serve(method: string, respond: Responder): Server {
    return serve(this.#endpoints, method, respond, this.#timeoutMs);
  }

  /**
   * Keeps in-memory state up to date with a topic: restores the latest checkpoint, then applies the
   * messages after it.
   */
  follow(topic: string, machine: StateMachine, options: FollowOptions = {}): Following {
    return this.#checkpoints.follow(topic, machine, checkOptions(rules.follow, options));
  }

  /**
   * Stores a state that includes a topic's messages up to `token`. The time limit applies only to
   * finding a member.
   */
  async saveCheckpoint(
    topic: string,
    token: string,
    source: api.ByteSource,
    options?: api.CallOptions,
  ): Promise<void> {
    return this.#checkpoints.save(topic, token, source, this.#budget(rules.checkpoint, options));
  }

  async loadCheckpoint(topic: string, options?: api.CallOptions): Promise<Checkpoint> {
    return this.#checkpoints.load(topic, this.#budget(rules.plain, options));
  }

  /** Deletes a topic's checkpoints, if it has any. Its messages stay. Needs feature level 1. */
  async deleteCheckpoint(topic: string, options?: api.CallOptions): Promise<void> {
    return this.#checkpoints.delete(topic, this.#budget(rules.checkpoint, options));
  }

  /** Documents that a schema validates, with indexes that change in the same transaction. */
  collection<Document, Input = Document, IndexName extends string = never>(
    name: string,
    definition: Definition<Document, IndexName> & { readonly schema: Accepting<Input> },
  ): Collection<Document, Input, IndexName> {
    const context = {
      db: this,
      pipeline: this.#pipeline,
      order: this.#collectionWrites,
      timeoutMs: this.#timeoutMs,
    };

    return new Collection(context, name, definition);
  }

  /** The connected member's state, and its view of the group. Needs no majority. */
  async status(options?: api.CallOptions): Promise<Status> {
    const budget = this.#budget(rules.plain, options);

    return fromStatus(await ask(this.#endpoints, methods.status, {}, budget));
  }

  /**
   * Waits for background work and calls in progress, revokes the client's leases, and then ends all
   * feeds and connections. Returns within two seconds of the deadline, if the options give one.
   */
  async close(options?: coordination.CloseOptions): Promise<void> {
    const budget = toCloseBudget(options);
    const givenUp = new AbortController();
    const stopTimingFollowers = afterBudget(budget, tuning.cleanUpMs, () => givenUp.abort());
    const stopTiming = afterBudget(budget, tuning.giveUpMs, () => {
      this.#pipeline.abandon();
      this.#pipelines.waiting.abandon();
    });

    const isIdle = this.#coordinator.isIdle && this.#checkpoints.isIdle;
    const stopping = this.#coordinator.stop(budget);
    const following = this.#checkpoints.close();

    // When idle, do not yield here, so that the pipelines refuse new calls from this moment on.
    if (!isIdle) {
      // The wait for followers has a limit, since an `apply` may itself be waiting for this call.
      await Promise.all([
        stopping,
        waitFor(following, toBudget({ signal: givenUp.signal }, tuning.closeMs)),
      ]);
    }

    // The remaining steps share one wait for the group, and none is left without time to try.
    const deadline = performance.now() + tuning.closeMs;
    const leftMs = (): number => Math.max(deadline - performance.now(), tuning.cleanUpMs);

    if (!this.#collectionWrites.isIdle) {
      await this.#collectionWrites.close();
    }

    const closing = this.#coordinator.close(toBudget({}, leftMs()));

    if (!isIdle) {
      await closing;
    }

    await Promise.all([
      closing,
      this.#pipeline.close(leftMs()),
      this.#pipelines.waiting.close(leftMs()),
    ]);
    stopTiming();
    stopTimingFollowers();
    this.#endpoints.close();
    this.#tentatives.endpoints.close();
  }

  #commit(
    allowed: OptionRules,
    writes: readonly api.Write[],
    options: api.WriteOptions | undefined,
  ): Promise<api.Commit> {
    try {
      const budget = this.#budget(allowed, options);

      return this.#pipeline.commit(toDraft(writes, options || {}), budget);
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** Also checks the rest of the options. */
  #budget(allowed: OptionRules, options: api.CallOptions | undefined): Budget {
    return toBudget(checkOptions(allowed, options), this.#timeoutMs);
  }
}

refuseExtraOptions(Database, {
  get: [2, 'rejects'],
  getMany: [2, 'rejects'],
  getItems: [2, 'rejects'],
  put: [3, 'rejects'],
  delete: [2, 'rejects'],
  deleteRange: [2, 'rejects'],
  add: [3, 'rejects'],
  publish: [3, 'rejects'],
  expire: [2, 'rejects'],
  enqueue: [3, 'rejects'],
  commit: [2, 'rejects'],
  transaction: [2, 'rejects'],
  tentatively: [2, 'rejects'],
  commitTentatively: [2, 'rejects'],
  outcome: [2, 'rejects'],
  outcomeSoFar: [2, 'rejects'],
  call: [3, 'rejects'],
  lease: [1, 'rejects'],
  lock: [2, 'rejects'],
  tryLock: [2, 'rejects'],
  ask: [3, 'rejects'],
  saveCheckpoint: [4, 'rejects'],
  loadCheckpoint: [2, 'rejects'],
  deleteCheckpoint: [2, 'rejects'],
  status: [1, 'rejects'],
  scan: [1, 'iterates'],
  watch: [1, 'throws'],
  subscribe: [2, 'throws'],
  subscribeOptimistically: [2, 'throws'],
  views: [1, 'throws'],
  lead: [3, 'throws'],
  holders: [2, 'throws'],
  work: [3, 'throws'],
  queue: [1, 'throws'],
  serve: [2, 'throws'],
  follow: [3, 'throws'],
  collection: [2, 'throws'],
  close: [1, 'rejects'],
});
