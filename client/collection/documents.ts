import { dataRules } from '../../platform/options.ts';
import { eagerly } from '../base/eagerly.ts';
import { invalid } from '../base/error.ts';
import { extraInTransaction, refuseExtraOptions } from '../base/extra-arguments.ts';
import { checkOptions } from '../base/options.ts';
import { TransactionAttempt } from '../transaction/attempt.ts';
import { addStep, afterSteps } from '../transaction/steps.ts';
import type { Transaction } from '../transaction/transaction.ts';
import type { CollectionLayout, Query, Selection } from './layout.ts';
import { encodeKey, type KeyValue } from './ordered-key.ts';
import { type DocumentWrite, deleteDocument, putDocument } from './writes.ts';

const pageSize = 100;

export type DocumentReader = Pick<Transaction, 'getMany' | 'scan'>;

/**
 * A collection within one transaction. Its calls take effect in the order in which they are made.
 * They take no options, and refuse those that only the calls of a `Collection` can honour.
 */
export class Documents<Document, Input, IndexName extends string> {
  readonly #layout: CollectionLayout<Document>;
  readonly #tx: Transaction;

  constructor(layout: CollectionLayout<Document>, tx: Transaction) {
    // A `Database` has the same methods, but would apply the writes one by one.
    if (typeof tx?.getMany !== 'function' || 'transaction' in tx) {
      throw invalid("in takes the tx that a transaction's function is given");
    }

    this.#layout = layout;
    this.#tx = tx;
  }

  get(key: KeyValue): Promise<Document | undefined>;
  async get(key: KeyValue, options?: object): Promise<Document | undefined> {
    checkOptions(dataRules.get, options);

    const documentKey = this.#layout.documentKey(encodeKey(key));
    const stored = await afterSteps(this.#tx, () => this.#tx.get(documentKey));

    return stored && this.#layout.read(stored);
  }

  /** Yields documents in key order. */
  scan(query: Query = {}): AsyncGenerator<Document, void> {
    return eagerly(() => this.#find(this.#layout.selectByKey(query, [])));
  }

  /** Yields documents in the order of an index. */
  find(index: IndexName, query: Query = {}): AsyncGenerator<Document, void> {
    return eagerly(() => this.#find(this.#layout.selectByIndex(index, query, [])));
  }

  /** Adds or replaces a document, and returns it as stored. */
  put(input: Input): Promise<Document>;
  put(input: Input, options?: object): Promise<Document> {
    return this.#write(() => putDocument(this.#layout, input, true), options);
  }

  /** As `put`, but fails with `NOT_UNIQUE` if a document with the same key exists. */
  insert(input: Input): Promise<Document>;
  insert(input: Input, options?: object): Promise<Document> {
    return this.#write(() => putDocument(this.#layout, input, false), options);
  }

  /** Deletes a document, and returns whether it existed. */
  delete(key: KeyValue): Promise<boolean>;
  delete(key: KeyValue, options?: object): Promise<boolean> {
    return this.#write(() => deleteDocument(this.#layout, key), options);
  }

  /** The entries and the documents are of one moment, between the calls before and after. */
  async *#find(selection: Selection): AsyncGenerator<Document, void> {
    const tx = this.#tx;

    yield* await afterSteps(tx, async () => {
      const entries = tx.scan(selection.range);
      const documents = selection.isIndexed && tx instanceof TransactionAttempt ? tx.asOfNow() : tx;

      return find(this.#layout, selection, {
        scan: () => entries,
        getMany: (keys) => documents.getMany(keys),
      });
    });
  }

  /** Bad input is a step that fails, so that it fails the transaction even if it is not awaited. */
  #write<Result>(make: () => DocumentWrite<Result>, options: object | undefined): Promise<Result> {
    const isWatched = this.#tx instanceof TransactionAttempt && !this.#tx.hasEnded;

    try {
      checkOptions(dataRules.write, options);

      const write = make();

      return addStep(this.#tx, () => write.apply(this.#tx), isWatched);
    } catch (error) {
      return addStep(this.#tx, () => Promise.reject(error), isWatched);
    }
  }
}

/** These methods check their second argument themselves, though their public types omit it. */
type TakingOptions = Record<
  'get' | 'put' | 'insert' | 'delete',
  (input: never, options: object) => unknown
>;

refuseExtraOptions<Documents<unknown, unknown, string> & TakingOptions>(
  Documents,
  {
    get: [2, 'rejects'],
    scan: [1, 'iterates'],
    find: [2, 'iterates'],
    // A rejection that nobody awaits would let the transaction commit.
    put: [2, 'throws'],
    insert: [2, 'throws'],
    delete: [2, 'throws'],
  },
  extraInTransaction,
);

export async function* find<Document>(
  layout: CollectionLayout<Document>,
  { range, isIndexed }: Selection,
  reader: DocumentReader,
): AsyncGenerator<Document, void> {
  const keys: Buffer[] = [];

  async function* page(): AsyncGenerator<Document, void> {
    for (const stored of keys.length > 0 ? await reader.getMany(keys.splice(0)) : []) {
      // An entry outlives its document if that was deleted by its key, and not by the collection.
      if (stored !== undefined) {
        yield layout.read(stored);
      }
    }
  }

  for await (const { value } of reader.scan(range)) {
    if (!isIndexed) {
      yield layout.read(value);
    } else if (keys.push(layout.documentKey(value)) >= pageSize) {
      yield* page();
    }
  }

  yield* page();
}
