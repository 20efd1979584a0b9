import { isDeepStrictEqual } from 'node:util';
import { writeOptionNames } from '../../platform/options.ts';
import { toBudget } from '../base/budget.ts';
import { readOptionNames } from '../base/call-rules.ts';
import { eagerly } from '../base/eagerly.ts';
import { hasCode } from '../base/error.ts';
import { refuseExtraOptions } from '../base/extra-arguments.ts';
import { callRules, checkOptions } from '../base/options.ts';
import { toGuards } from '../store/conditions.ts';
import { guarded, toTransactionOptions } from '../transaction/guarded.ts';
import { runTransaction } from '../transaction/run.ts';
import type { Transaction } from '../transaction/transaction.ts';
import type { Pipeline } from '../transport/pipeline.ts';
import type {
  Bytes,
  CallOptions,
  Entry,
  Items,
  ReadOptions,
  Scan,
  TransactionOptions,
} from '../types.ts';
import { type DocumentReader, Documents, find } from './documents.ts';
import { CollectionLayout, type Definition, type Query, type Selection } from './layout.ts';
import { encodeKey, type KeyValue } from './ordered-key.ts';
import { reindexDocument } from './reindex.ts';
import type { WriteOrder } from './write-order.ts';
import { type DocumentWrite, deleteDocument, putDocument, storeDocument } from './writes.ts';

const readOptions = [...readOptionNames, 'signal', 'timeoutMs'];
const reindexRules = callRules('reindex', [], writeOptionNames);

/** The most documents that `reindex` rewrites in one transaction. */
const batch = { count: 100, bytes: 512 * 1024 };

/** The methods of `Database` that a collection uses. */
interface CollectionStore {
  get(key: Bytes, options?: ReadOptions): Promise<Buffer | undefined>;
  getMany(keys: readonly Bytes[], options?: ReadOptions): Promise<(Buffer | undefined)[]>;
  getItems(keys: readonly Bytes[], options?: ReadOptions): Promise<Items>;
  scan(options: Scan & ReadOptions): AsyncIterableIterator<Entry>;
  transaction<Result>(
    body: (tx: Transaction) => Promise<Result>,
    options?: TransactionOptions,
  ): Promise<Result>;
}

/** What the collections of one client share. */
interface CollectionContext {
  readonly db: CollectionStore;
  readonly pipeline: Pipeline;
  readonly order: WriteOrder;
  readonly timeoutMs: number;
}

/** JSON documents of one schema, and their indexes. Each write here is a transaction of its own. */
export class Collection<Document, Input = Document, IndexName extends string = never> {
  readonly #db: CollectionStore;
  readonly #context: CollectionContext;
  readonly #layout: CollectionLayout<Document>;

  constructor(
    context: CollectionContext,
    name: string,
    definition: Definition<Document, IndexName>,
  ) {
    this.#db = context.db;
    this.#context = context;
    this.#layout = new CollectionLayout(name, definition);
  }

  /** Returns the collection's methods bound to `tx`, for use within a larger transaction. */
  in(tx: Transaction): Documents<Document, Input, IndexName> {
    return new Documents(this.#layout, tx);
  }

  async get(key: KeyValue, options?: ReadOptions): Promise<Document | undefined> {
    const stored = await this.#db.get(this.#layout.documentKey(encodeKey(key)), options);

    return stored && this.#layout.read(stored);
  }

  /** Yields documents in key order, from one snapshot. */
  scan(query: Query & ReadOptions = {}): AsyncGenerator<Document, void> {
    return eagerly(() => this.#find(this.#layout.selectByKey(query, readOptions), { ...query }));
  }

  /** Yields documents in the order of an index, from one snapshot. */
  find(index: IndexName, query: Query & ReadOptions = {}): AsyncGenerator<Document, void> {
    return eagerly(() =>
      this.#find(this.#layout.selectByIndex(index, query, readOptions), { ...query }),
    );
  }

  async put(input: Input, options?: TransactionOptions): Promise<Document> {
    const { document, stored } = this.#layout.write(input);
    const key = this.#layout.documentKey(this.#layout.idOf(document));
    const isAsGiven = Boolean(options?.idempotencyKey) && isDeepStrictEqual(document, input);
    const limits = { signal: options?.signal, timeoutMs: options?.timeoutMs };

    try {
      return await this.#write(storeDocument(this.#layout, { document, stored }, true), options);
    } catch (error) {
      // The first result was not kept. This run's may differ from it, by an id that the schema
      // generates say.
      const isSame =
        hasCode(error, 'ALREADY_COMMITTED') &&
        (isAsGiven || (await this.#db.get(key, limits).catch(() => undefined))?.equals(stored));

      if (!isSame) {
        throw error;
      }

      return document;
    }
  }

  async insert(input: Input, options?: TransactionOptions): Promise<Document> {
    return this.#write(putDocument(this.#layout, input, false), options);
  }

  async delete(key: KeyValue, options?: TransactionOptions): Promise<boolean> {
    return this.#write(deleteDocument(this.#layout, key), options);
  }

  /** Rewrites every document, a batch at a time. Call this after the indexes have changed. */
  async reindex(options?: CallOptions): Promise<void> {
    const { signal, timeoutMs } = checkOptions(reindexRules, options);
    const { range } = this.#layout.selectByKey({ limit: batch.count }, []);

    const rewriteFrom = async (
      tx: Transaction,
      start = range.start,
    ): Promise<Buffer | undefined> => {
      const entries: Entry[] = [];
      let bytes = 0;

      for await (const entry of tx.scan({ ...range, start })) {
        entries.push(entry);
        bytes += entry.value.length;

        if (bytes >= batch.bytes) {
          break;
        }
      }

      for (const entry of entries) {
        await reindexDocument(this.#layout, tx, entry);
      }

      const last = entries.at(-1)?.key;

      return last && Buffer.concat([last, Buffer.alloc(1)]);
    };

    let start: Buffer | undefined;

    do {
      start = await this.#db.transaction((tx) => rewriteFrom(tx, start), { signal, timeoutMs });
    } while (start !== undefined);
  }

  #write<Result>(
    write: DocumentWrite<Result>,
    given: TransactionOptions | undefined,
  ): Promise<Result> {
    const { pipeline, order, timeoutMs } = this.#context;
    const options = toTransactionOptions(given);
    const guards = toGuards(options.conditions);
    const budget = toBudget(given, timeoutMs);

    return order.run(write, budget, (awaitEarlier) => {
      const body = guarded((tx) => write.apply(tx, awaitEarlier), guards, options.readOnly);

      return runTransaction(pipeline, body, options, budget);
    });
  }

  async *#find(selection: Selection, query: ReadOptions): AsyncGenerator<Document, void> {
    const { signal, timeoutMs, consistency } = query;
    const { snapshot } = await this.#db.getItems([], query);
    const options = { signal, timeoutMs, consistency, snapshot };
    const reader: DocumentReader = {
      getMany: (keys) => this.#db.getMany(keys, options),
      scan: (range) => this.#db.scan({ ...range, ...options }),
    };

    yield* find(this.#layout, selection, reader);
  }
}

refuseExtraOptions(Collection, {
  get: [2, 'rejects'],
  put: [2, 'rejects'],
  insert: [2, 'rejects'],
  delete: [2, 'rejects'],
  reindex: [1, 'rejects'],
  scan: [1, 'iterates'],
  find: [2, 'iterates'],
  in: [1, 'throws'],
});
