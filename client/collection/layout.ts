import { invalid, QuorateError } from '../base/error.ts';
import { toFunction } from '../base/inputs.ts';
import type { Scan } from '../types.ts';
import { ceiling, encodeKey, type KeyValue } from './ordered-key.ts';

export interface Index<Document> {
  /** Returns the value to index a document by, or undefined to leave it out of the index. */
  by(document: Document): KeyValue | undefined;
  /** No two documents may have the same value. */
  readonly unique?: boolean | undefined;
}

export interface Definition<Document, IndexName extends string> {
  /** A zod schema, or anything else whose `parse` returns the document or throws. */
  readonly schema: { parse(input: unknown): Document };
  key(document: Document): KeyValue;
  readonly indexes?: Readonly<Record<IndexName, Index<Document>>> | undefined;
}

/**
 * Reads a schema's input type through the Standard Schema interface, which zod implements. The
 * input type differs from the document's when fields have defaults.
 */
export type Accepting<Input> = object & {
  readonly '~standard'?: { readonly types?: { readonly input: Input } | undefined };
};

/**
 * Selects documents. For keys that are lists, a bound may give only the first elements. With no
 * bounds, every document matches.
 */
export interface Query extends Pick<Scan, 'limit' | 'reverse'> {
  readonly equals?: KeyValue | undefined;
  /** The inclusive lower bound. */
  readonly from?: KeyValue | undefined;
  /** The exclusive upper bound. */
  readonly below?: KeyValue | undefined;
}

export interface IndexEntry {
  readonly index: string;
  readonly key: Buffer;
  readonly isUnique: boolean;
}

/**
 * Maps a collection's documents and index entries to keys under `NAME/`. Each document has a list
 * of its index entries, so that they can be removed even after the schema or the indexes have
 * changed.
 */
export class CollectionLayout<Document> {
  readonly #name: string;
  readonly #definition: Definition<Document, string>;
  readonly #indexes: ReadonlyMap<string, Index<Document>>;

  constructor(name: string, definition: Definition<Document, string>) {
    this.#name = checkName(name);
    this.#definition = definition;
    this.#indexes = new Map(Object.entries(definition.indexes ?? {}));

    toFunction(definition.schema?.parse, "A schema's parse");
    toFunction(definition.key, "A collection's key");

    for (const [index, { by }] of this.#indexes) {
      toFunction(by, `The index ${checkName(index)}'s by`);
    }
  }

  idOf(document: Document): Buffer {
    return encodeKey(this.#definition.key(document));
  }

  documentKey(id: Buffer): Buffer {
    return this.#key('documents', id);
  }

  entriesKey(id: Buffer): Buffer {
    return this.#key('entries', id);
  }

  /**
   * A document's index entries, whose value is the document's id. The key of a unique entry omits
   * the id, so two documents with the same indexed value collide on that key.
   */
  entriesOf(document: Document, id: Buffer): IndexEntry[] {
    return [...this.#indexes].flatMap(([index, { by, unique }]) => {
      const value = by(document);

      if (value === undefined) {
        return [];
      }

      const parts = unique ? [encodeKey(value)] : [encodeKey(value), Buffer.alloc(1), id];

      return { index, key: this.#key(`by/${index}`, ...parts), isUnique: Boolean(unique) };
    });
  }

  /** The key range that a query covers: in an index, or with no index, among the documents. */
  rangeOf(index: string | undefined, { equals, from, below, limit, reverse }: Query): Scan {
    if (index !== undefined && !this.#indexes.has(index)) {
      throw invalid(`The collection ${this.#name} has no index ${JSON.stringify(index)}`);
    }

    if (equals !== undefined && (from ?? below) !== undefined) {
      throw invalid('A query takes equals, or from and below, but not both');
    }

    const folder = index === undefined ? 'documents' : `by/${index}`;
    const start = this.#key(folder, encodeKey(equals ?? from ?? []));
    const end =
      below === undefined
        ? this.#key(folder, encodeKey(equals ?? []), ceiling)
        : this.#key(folder, encodeKey(below));

    return { start, end, limit, reverse };
  }

  /**
   * Validates a document, and checks that it still parses after a JSON round trip, which a `Date`
   * would not.
   */
  write(input: unknown): { document: Document; stored: Buffer } {
    const stored = validly(() => Buffer.from(JSON.stringify(this.#definition.schema.parse(input))));

    return { document: this.read(stored), stored };
  }

  read(stored: Buffer): Document {
    return validly(() => this.#definition.schema.parse(JSON.parse(stored.toString())));
  }

  #key(folder: string, ...parts: Buffer[]): Buffer {
    return Buffer.concat([Buffer.from(`${this.#name}/${folder}/`), ...parts]);
  }
}

function validly<Value>(parse: () => Value): Value {
  try {
    return parse();
  } catch (cause) {
    const message = `The document does not fit its schema: ${(cause as Error).message}`;

    throw new QuorateError('INVALID_DOCUMENT', message, { cause });
  }
}

function checkName(name: string): string {
  if (typeof name !== 'string' || !/^[\w.-]{1,64}$/.test(name)) {
    throw invalid('A collection or an index is named by 1 to 64 letters, digits, _, . and -');
  }

  return name;
}
