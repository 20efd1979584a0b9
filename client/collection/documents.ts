import { QuorateError } from '../base/error.ts';
import { measureKey } from '../base/inputs.ts';
import type { Transaction } from '../transaction/transaction.ts';
import type { CollectionLayout, Query } from './layout.ts';
import { encodeKey, type KeyValue } from './ordered-key.ts';

const pageSize = 100;

/**
 * The latest write begun in each transaction. Writes run one after another, since two concurrent
 * writes could both find a unique value free.
 */
const lastWrites = new WeakMap<object, Promise<unknown>>();

export type DocumentReader = Pick<Transaction, 'getMany' | 'scan'>;

/** A collection within one transaction. Each write reads first, so it must be awaited. */
export class Documents<Document, Input, IndexName extends string> {
  readonly #layout: CollectionLayout<Document>;
  readonly #tx: Transaction;

  constructor(layout: CollectionLayout<Document>, tx: Transaction) {
    this.#layout = layout;
    this.#tx = tx;
  }

  async get(key: KeyValue): Promise<Document | undefined> {
    const stored = await this.#tx.get(this.#layout.documentKey(encodeKey(key)));

    return stored && this.#layout.read(stored);
  }

  /** Yields documents in key order. */
  scan(query: Query = {}): AsyncGenerator<Document, void> {
    return find(this.#layout, this.#tx, undefined, query);
  }

  /** Yields documents in the order of an index. */
  find(index: IndexName, query: Query = {}): AsyncGenerator<Document, void> {
    return find(this.#layout, this.#tx, index, query);
  }

  /** Adds or replaces a document, and returns it as stored. */
  put(input: Input): Promise<Document> {
    return this.#inTurn(() => this.#put(input, true));
  }

  /** As `put`, but fails with `NOT_UNIQUE` if a document with the same key exists. */
  insert(input: Input): Promise<Document> {
    return this.#inTurn(() => this.#put(input, false));
  }

  /** Deletes a document, and returns whether it existed. */
  delete(key: KeyValue): Promise<boolean> {
    return this.#inTurn(async () => {
      const id = encodeKey(key);
      const listed = await this.#tx.get(this.#layout.entriesKey(id));

      if (listed !== undefined) {
        for (const each of [...keysIn(listed), this.#layout.entriesKey(id)]) {
          this.#tx.delete(each);
        }

        this.#tx.delete(this.#layout.documentKey(id));
      }

      return listed !== undefined;
    });
  }

  /**
   * Every check comes before the first write, since the caller may catch an error and still commit.
   */
  async #put(input: Input, mayReplace: boolean): Promise<Document> {
    const [layout, tx] = [this.#layout, this.#tx];
    const { document, stored } = layout.write(input);
    const id = layout.idOf(document);
    const entries = layout.entriesOf(document, id);
    const unique = entries.filter(({ isUnique }) => isUnique);

    for (const { key } of entries) {
      measureKey(key);
    }

    const [listed, ...owners] = await tx.getMany([
      layout.entriesKey(id),
      ...unique.map(({ key }) => key),
    ]);
    const taken = unique.find((_, at) => owners[at]?.equals(id) === false);

    if (taken !== undefined || (listed !== undefined && !mayReplace)) {
      const what = taken === undefined ? 'key' : `value of the index ${taken.index}`;

      throw new QuorateError('NOT_UNIQUE', `Another document has that ${what}`, {
        key: taken?.key,
      });
    }

    const former = keysIn(listed);

    tx.put(layout.documentKey(id), stored);
    tx.put(layout.entriesKey(id), entries.map(({ key }) => key.toString('base64')).join());

    for (const key of former.filter((each) => !entries.some((entry) => entry.key.equals(each)))) {
      tx.delete(key);
    }

    for (const { key } of entries.filter(
      (entry) => !former.some((each) => each.equals(entry.key)),
    )) {
      tx.put(key, id);
    }

    return document;
  }

  #inTurn<Result>(write: () => Promise<Result>): Promise<Result> {
    const result = (lastWrites.get(this.#tx) ?? Promise.resolve()).then(write, write);

    lastWrites.set(this.#tx, result);

    return result;
  }
}

export async function* find<Document>(
  layout: CollectionLayout<Document>,
  reader: DocumentReader,
  index: string | undefined,
  query: Query,
): AsyncGenerator<Document, void> {
  const keys: Buffer[] = [];

  async function* page(): AsyncGenerator<Document, void> {
    for (const stored of keys.length > 0 ? await reader.getMany(keys.splice(0)) : []) {
      // The transaction may have deleted the document since its scan began.
      if (stored !== undefined) {
        yield layout.read(stored);
      }
    }
  }

  for await (const { value } of reader.scan(layout.rangeOf(index, query))) {
    if (index === undefined) {
      yield layout.read(value);
    } else if (keys.push(layout.documentKey(value)) >= pageSize) {
      yield* page();
    }
  }

  yield* page();
}

function keysIn(listed: Buffer | undefined): Buffer[] {
  return listed?.length
    ? listed
        .toString()
        .split(',')
        .map((key) => Buffer.from(key, 'base64'))
    : [];
}
