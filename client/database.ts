import { randomUUID } from 'node:crypto';
import { Admin } from './admin.ts';
import { toBudget } from './budget.ts';
import { Draft } from './draft.ts';
import { type Feed, openFeed } from './feed.ts';
import { changeSource, messageSource, noticeSource, viewSource } from './feed-sources.ts';
import { measureKey, toKeys, toList, toReadOptions } from './inputs.ts';
import type { Outcome, Tentative, TentativeOptions } from './merge-types.ts';
import { callProcedure } from './procedure-call.ts';
import { readKeys, scanRange, storedValue } from './reads.ts';
import { fromStatus } from './status.ts';
import { Tentatives } from './tentative/tentatives.ts';
import { runTransaction } from './transaction/run.ts';
import type { Transaction } from './transaction/transaction.ts';
import { ask } from './transport/calls.ts';
import type { Endpoints } from './transport/endpoints.ts';
import { Pipeline } from './transport/pipeline.ts';
import { methods } from './transport/wire.ts';
import type * as api from './types.ts';

/**
 * A client of one group. Share it: calls made together travel together. Each write here is a
 * transaction of its own, and writes take effect in the order made, awaited or not.
 */
export class Database {
  readonly admin: Admin;

  readonly #endpoints: Endpoints;
  readonly #pipeline: Pipeline;
  readonly #pipelines: { readonly main: Pipeline; readonly waiting: Pipeline };
  readonly #tentatives: Tentatives;
  readonly #timeoutMs: number;

  constructor(endpoints: Endpoints, timeoutMs: number) {
    this.admin = new Admin(endpoints, timeoutMs);
    this.#endpoints = endpoints;
    this.#pipeline = new Pipeline(endpoints);
    this.#pipelines = { main: this.#pipeline, waiting: new Pipeline(endpoints) };
    this.#tentatives = new Tentatives(endpoints.fork());
    this.#timeoutMs = timeoutMs;
  }

  get(key: api.Bytes, options?: api.ReadOptions): Promise<Buffer | undefined> {
    // Here and in `commit`, `async` would cost a second promise for each call.
    try {
      measureKey(key);

      if (options?.consistency === 'tentative') {
        return this.getMany([key], options).then(([value]) => value);
      }

      return this.#pipeline.getValue(
        key,
        toReadOptions(options),
        toBudget(options, this.#timeoutMs),
      );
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

  /** As `getMany`, with each key's version and the snapshot. With no keys, only takes a snapshot. */
  async getItems(keys: readonly api.Bytes[], options?: api.ReadOptions): Promise<api.Items> {
    const budget = toBudget(options, this.#timeoutMs);
    const read = await (options?.consistency === 'tentative'
      ? this.#tentatives.read(toKeys(keys), toReadOptions(options), budget)
      : readKeys(this.#pipeline, toKeys(keys), toReadOptions(options), budget));
    const items = read.items.map((item) => (item.version === '' ? undefined : item));

    return { items, snapshot: read.snapshot };
  }

  /** Reads a range from one snapshot. The time limit is on each wait for a sidecar. */
  scan(options: api.Scan & api.ReadOptions = {}): AsyncIterableIterator<api.Item> {
    const isTentative = options?.consistency === 'tentative';
    const endpoints = isTentative ? this.#tentatives.endpoints : this.#endpoints;

    return scanRange(endpoints, options, this.#timeoutMs);
  }

  put(key: api.Bytes, value: api.Bytes, options?: api.WriteOptions): Promise<api.Commit> {
    return this.commit([{ put: key, value }], options);
  }

  delete(key: api.Bytes, options?: api.WriteOptions): Promise<api.Commit> {
    return this.commit([{ delete: key }], options);
  }

  deleteRange(range: api.Range, options?: api.WriteOptions): Promise<api.Commit> {
    return this.commit([{ deleteRange: range }], options);
  }

  /** Adds to a decimal 64-bit integer, without conflicts. A missing key counts as zero. */
  async add(
    key: api.Bytes,
    delta: number | bigint,
    options?: api.Bounds & api.WriteOptions,
  ): Promise<api.Added> {
    const write = { add: key, delta, minimum: options?.minimum, maximum: options?.maximum };
    const commit = await this.commit([write], options);

    return { ...commit, sum: commit.sums[0] as bigint };
  }

  publish(topic: string, data: api.Bytes, options?: api.WriteOptions): Promise<api.Commit> {
    return this.commit([{ publish: topic, data }], options);
  }

  /** Applies the writes in order, all or none. */
  commit(writes: readonly api.Write[], options?: api.WriteOptions): Promise<api.Commit> {
    try {
      return this.#pipeline.commit(toDraft(writes, options), toBudget(options, this.#timeoutMs));
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /**
   * Runs `body` as one strictly serializable transaction, and returns what it returns. After a
   * conflict it runs again, so it should do nothing outside `tx` that cannot be repeated. If it
   * throws, nothing is written.
   */
  async transaction<Result>(
    body: (tx: Transaction) => Result | Promise<Result>,
    options: api.TransactionOptions = {},
  ): Promise<Result> {
    return runTransaction(this.#pipeline, body, options, toBudget(options, this.#timeoutMs));
  }

  /**
   * As `transaction`, but needs no majority and does not commit: one member keeps the transaction,
   * and merges it when it can. Its reads see that member's copy and its earlier tentative commits.
   */
  async tentatively<Result>(
    body: (tx: Transaction) => Result | Promise<Result>,
    options?: TentativeOptions,
  ): Promise<Tentative<Result>> {
    return this.#tentatives.run(body, toBudget(options, this.#timeoutMs), options?.idempotencyKey);
  }

  /** As `tentatively`, for writes that rest on no reads. */
  async commitTentatively(
    writes: readonly api.Write[],
    options?: api.WriteOptions,
  ): Promise<Tentative> {
    const idempotencyKey = options?.idempotencyKey ?? randomUUID();
    const draft = toDraft(writes, { conditions: options?.conditions, idempotencyKey });

    return this.#tentatives.commit(draft, toBudget(options, this.#timeoutMs));
  }

  /** Waits until a tentative commit has been merged, for ever unless it is given a time limit. */
  outcome(ticket: string, options?: api.CallOptions): Promise<Outcome> {
    return this.#tentatives.outcome(ticket, options);
  }

  /** As `outcome`, but does not wait: undefined means that the commit is still pending. */
  async outcomeSoFar(ticket: string, options?: api.CallOptions): Promise<Outcome | undefined> {
    return this.#tentatives.peek(ticket, toBudget(options, this.#timeoutMs));
  }

  /**
   * Runs a registered procedure as one strictly serializable transaction, and returns its result.
   * Both `args` and the result travel as JSON. A write made later may overtake it, unless it is awaited.
   */
  call<Result = unknown>(
    name: string,
    args?: unknown,
    options: api.ProcedureCallOptions = {},
  ): Promise<Result> {
    try {
      const budget = toBudget(options, this.#timeoutMs);

      return callProcedure(this.#pipelines, name, args, options, budget) as Promise<Result>;
    } catch (error) {
      return Promise.reject(error);
    }
  }

  /** The changes to a range, in commit order. */
  watch(options: api.WatchOptions = {}): Feed<api.Change> {
    return openFeed(this.#endpoints, changeSource(options), options, this.#timeoutMs);
  }

  /** A topic's messages, in the same order for every subscriber. */
  subscribe(topic: string, options: api.SubscribeOptions = {}): Feed<api.Message> {
    return openFeed(this.#endpoints, messageSource(topic, options), options, this.#timeoutMs);
  }

  /** A topic's messages before they have committed, each followed by what became of it. */
  subscribeOptimistically(topic: string, options: api.SubscribeOptions = {}): Feed<api.Notice> {
    return openFeed(this.#endpoints, noticeSource(topic, options), options, this.#timeoutMs);
  }

  /** The current view, then each change. A slow reader skips to the latest. */
  views(options: api.CallOptions = {}): Feed<api.View> {
    return openFeed(this.#endpoints, viewSource(), options, this.#timeoutMs);
  }

  /** What the member in use knows. It needs no majority. */
  async status(options?: api.CallOptions): Promise<api.Status> {
    const budget = toBudget(options, this.#timeoutMs);

    return fromStatus(await ask(this.#endpoints, methods.status, {}, budget));
  }

  /** Waits for the gets, commits and calls already made, then ends all feeds and connections. */
  async close(): Promise<void> {
    await Promise.all([this.#pipeline.close(), this.#pipelines.waiting.close()]);
    this.#endpoints.close();
    this.#tentatives.endpoints.close();
  }
}

function toDraft(writes: readonly api.Write[], options: api.WriteOptions | undefined): Draft {
  const draft = new Draft();

  for (const write of toList(writes, 'The writes')) {
    draft.write(write);
  }

  if (options?.conditions !== undefined) {
    for (const condition of toList(options.conditions, 'The conditions')) {
      draft.require(condition);
    }
  }

  draft.setIdempotencyKey(options?.idempotencyKey);

  return draft;
}
