import { inspect } from 'node:util';
import { messageOf } from '../../platform/errors.ts';
import {
  type Fields,
  type OptionRules,
  rangeOptionNames,
  snapshotOptionNames,
} from '../../platform/options.ts';
import { invalid, QuorateError } from '../base/error.ts';
import { toFunction, toScanLimit } from '../base/inputs.ts';
import { toExactJson } from '../base/json.ts';
import { checkOptions } from '../base/options.ts';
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

const maxSchemas = 1000;

/** The keys that a query covers: entries of an index, or else documents. */
export interface Selection {
  readonly range: Scan;
  readonly isIndexed: boolean;
}

export interface IndexEntry {
  readonly index: string;
  readonly key: Buffer;
  readonly isUnique: boolean;
}

const definitionRules: OptionRules = {
  subject: "A collection's definition",
  takes: ['schema', 'key', 'indexes'],
  refuses: ['unique', 'ttlMs', 'lease'],
};

const indexesRules: OptionRules = {
  subject: 'The field indexes',
  takes: ['NAME: { by }'],
  refuses: [],
};

const indexRules: OptionRules = {
  subject: 'An index',
  takes: ['by', 'unique'],
  refuses: ['filter', 'ttlMs'],
};

const queryOptionNames = ['equals', 'from', 'below', 'limit', 'reverse'];

/**
 * Maps a collection's documents and index entries to keys under `NAME/`. Each document has a list
 * of its index entries, so that they can be removed even after the schema or the indexes have
 * changed.
 */
export class CollectionLayout<Document> {
  readonly #name: string;
  readonly #definition: Definition<Document, string>;
  readonly #indexes = new Map<string, Index<Document>>();

  constructor(name: string, definition: Definition<Document, string>) {
    this.#name = checkName(name);
    this.#definition = definition;

    const { schema, key, indexes } = checkOptions(definitionRules, definition);

    toFunction(schema?.parse, "A schema's parse");
    toFunction(key, "A collection's key");

    for (const [index, given] of Object.entries(checkOptions(indexesRules, indexes))) {
      const { by, unique } = checkOptions(indexRules, given) as Index<Document>;

      this.#indexes.set(index, {
        by: toFunction(by, `The index ${checkName(index)}'s by`),
        unique,
      });
    }
  }

  idOf(document: Document): Buffer {
    return encodeKey(this.#definition.key(document));
  }

  documentKey(id: Buffer): Buffer {
    return this.#key('documents', id);
  }

  idIn(documentKey: Buffer): Buffer {
    return documentKey.subarray(this.#key('documents').length);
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

      const encoded = encodeIndexed(index, value);
      const parts = unique ? [encoded] : [encoded, Buffer.alloc(1), id];

      return { index, key: this.#key(`by/${index}`, ...parts), isUnique: Boolean(unique) };
    });
  }

  /** `options` names the fields that the caller reads from the query itself. */
  selectByKey(query: Query, options: readonly string[]): Selection {
    return { range: this.#rangeOf('documents', query, options), isIndexed: false };
  }

  selectByIndex(index: string, query: Query, options: readonly string[]): Selection {
    if (!this.#indexes.has(index)) {
      throw invalid(`The collection ${this.#name} has no index ${inspect(index)}`);
    }

    return { range: this.#rangeOf(`by/${index}`, query, options), isIndexed: true };
  }

  /**
   * Validates a document, and checks that it still parses after a JSON round trip, which a `Date`
   * would not.
   */
  write(input: unknown): { document: Document; stored: Buffer } {
    const stored = validly(() => Buffer.from(toExactJson(this.#definition.schema.parse(input))));

    return { document: this.read(stored), stored };
  }

  read(stored: Buffer): Document {
    return validly(() => this.#definition.schema.parse(JSON.parse(stored.toString())));
  }

  #rangeOf(folder: string, query: Query, options: readonly string[]): Scan {
    const takes = [...queryOptionNames, ...options];
    const rules: OptionRules = {
      subject: 'A query',
      takes,
      refuses: [...rangeOptionNames, ...snapshotOptionNames],
      check: (fields) => this.#faultInQuery(fields, takes),
    };
    const { equals, from, below, limit, reverse } = checkOptions(rules, query);
    const start = this.#key(folder, encodeKey(equals ?? from ?? []));
    const end =
      below === undefined
        ? this.#key(folder, encodeKey(equals ?? []), ceiling)
        : this.#key(folder, encodeKey(below));

    return { start, end, limit: toScanLimit(limit), reverse };
  }

  /** Each of these mistakes would match more documents than the caller meant. */
  #faultInQuery(query: Fields, takes: readonly string[]): string | undefined {
    const hasEquals = query.equals !== undefined && query.equals !== null;
    const hasRange = (query.from ?? query.below) !== undefined;

    if (hasEquals && hasRange) {
      return 'A query takes equals, or from and below, but not both';
    }

    if ('equals' in query && !hasEquals && !hasRange) {
      return `A query's equals is ${query.equals}. To match every document, leave it out`;
    }

    const field = Object.keys(query).find(
      (name) =>
        !takes.includes(name) &&
        (this.#indexes.has(name) || hasField(this.#definition.schema, name)),
    );

    return field && `A query cannot select by the field ${field}. Use find(index, { equals })`;
  }

  #key(folder: string, ...parts: Buffer[]): Buffer {
    return Buffer.concat([Buffer.from(`${this.#name}/${folder}/`), ...parts]);
  }
}

/** A zod object lists its fields in `shape`. Unions, pipes and other wrappers hold their schemas. */
function hasField(schema: unknown, name: string): boolean {
  const schemas = new Set([schema]);

  for (const each of schemas) {
    const {
      shape = {},
      _zod,
      _def,
    } = each as { shape?: object; _zod?: { def: Fields }; _def?: Fields };
    const parts = _zod?.def ?? _def ?? {};
    const inner = ['options', 'innerType', 'schema', 'in', 'out', 'left', 'right'].flatMap(
      (part) => parts[part] ?? [],
    );

    if (Object.hasOwn(shape, name)) {
      return true;
    }

    // A lazy schema may make a new one each time, so the search has a limit.
    for (const next of schemas.size < maxSchemas
      ? [
          ...inner,
          (parts.getter as (() => unknown) | undefined)?.(),
          parts.typeName === 'ZodBranded' && parts.type,
        ]
      : []) {
      schemas.add(next || schema);
    }
  }

  return false;
}

function encodeIndexed(index: string, value: KeyValue): Buffer {
  try {
    return encodeKey(value);
  } catch (error) {
    throw invalid(
      `The index ${index}'s by gave ${inspect(value)}. ${messageOf(error)}. To leave a document out, give undefined`,
    );
  }
}

function validly<Value>(parse: () => Value): Value {
  try {
    return parse();
  } catch (cause) {
    const message = `The document does not fit its schema: ${messageOf(cause)}`;

    throw new QuorateError('INVALID_DOCUMENT', message, { cause });
  }
}

function checkName(name: string): string {
  if (typeof name !== 'string' || !/^[\w.-]{1,64}$/.test(name)) {
    throw invalid('A collection or an index is named by 1 to 64 letters, digits, _, . and -');
  }

  return name;
}
