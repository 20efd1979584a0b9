import { invalid, QuorateError } from '../base/error.ts';
import { toFunction } from '../base/inputs.ts';
import type { Scan } from '../types.ts';
import { ceiling, encodeKey, type KeyValue } from './ordered-key.ts';

export interface Index<Document> {
  /** Undefined leaves a document out of the index. */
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

/** How a Standard Schema, as zod's are, declares what it takes. With defaults, that is less than it gives. */
export type Accepting<Input> = object & {
  readonly '~standard'?: { readonly types?: { readonly input: Input } | undefined };
};

/** A bound may be only the first parts of a list. With none, everything is found. */
export interface Query extends Pick<Scan, 'limit' | 'reverse'> {
  readonly equals?: KeyValue | undefined;
  /** Included. */
  readonly from?: KeyValue | undefined;
  /** Not included. */
  readonly below?: KeyValue | undefined;
}

export interface IndexEntry {
  readonly index: string;
  readonly key: Buffer;
  readonly isUnique: boolean;
}

/**
 * Where a collection's documents lie among the keys, under `NAME/`. Beside each lies the list of its
 * index entries, so that they can be removed even after the schema or the indexes have changed.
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

  /** Each holds the document's id. A unique one has no id in its key, so that two documents meet there. */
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

  /** Of an index, or with none, of the documents by their keys. */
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

  /** What is stored must parse again, which a `Date`, say, would not. */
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
