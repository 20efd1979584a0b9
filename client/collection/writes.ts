/** A collection's writes. Each checks and copies its input when it is made, and is applied later. */

import { QuorateError } from '../base/error.ts';
import { measureKey, measureValue } from '../base/inputs.ts';
import type { Transaction } from '../transaction/transaction.ts';
import type { CollectionLayout } from './layout.ts';
import { encodeKey, type KeyValue } from './ordered-key.ts';
import type { AwaitEarlier } from './write-order.ts';

export interface DocumentWrite<Result> {
  /** The keys that stand for its document, and for each unique value that it takes. */
  readonly keys: readonly Buffer[];
  readonly bytes: number;
  /**
   * Every check comes before the first write, since the caller may catch an error and still commit.
   *
   * Only its reads tell a write which unique values it frees, and which documents are in its way.
   * It then waits for earlier writes of those. If they change what it read, the transaction
   * conflicts and runs again.
   */
  apply(tx: Transaction, awaitEarlier?: AwaitEarlier): Promise<Result>;
}

export function putDocument<Document>(
  layout: CollectionLayout<Document>,
  input: unknown,
  mayReplace: boolean,
): DocumentWrite<Document> {
  return storeDocument(layout, layout.write(input), mayReplace);
}

export function storeDocument<Document>(
  layout: CollectionLayout<Document>,
  { document, stored }: { readonly document: Document; readonly stored: Buffer },
  mayReplace: boolean,
): DocumentWrite<Document> {
  const id = layout.idOf(document);
  const entries = layout.entriesOf(document, id);
  const entryKeys = entries.map(({ key }) => key);
  const unique = entries.filter(({ isUnique }) => isUnique);
  const keys = [layout.entriesKey(id), ...unique.map(({ key }) => key)];

  for (const key of [layout.documentKey(id), ...entryKeys]) {
    measureKey(key);
  }

  const apply = async (tx: Transaction, awaitEarlier?: AwaitEarlier): Promise<Document> => {
    const [listed, ...owners] = await tx.getMany(keys);
    const former = keysIn(listed);
    const rivals = owners.flatMap((owner) => (owner ? layout.entriesKey(owner) : []));
    const taken = unique.find((_, at) => owners[at]?.equals(id) === false);

    await awaitEarlier?.([...former, ...rivals]);

    if (taken !== undefined || (listed !== undefined && !mayReplace)) {
      const what = taken === undefined ? 'key' : `value of the index ${taken.index}`;

      throw new QuorateError('NOT_UNIQUE', `Another document has that ${what}`, {
        key: taken?.key,
      });
    }

    tx.put(layout.documentKey(id), stored);
    tx.put(layout.entriesKey(id), entryKeys.map((key) => key.toString('base64')).join());

    for (const key of without(former, entryKeys)) {
      tx.delete(key);
    }

    for (const key of without(entryKeys, former)) {
      tx.put(key, id);
    }

    return document;
  };

  return { keys, bytes: measureValue(stored, 'A document'), apply };
}

export function deleteDocument<Document>(
  layout: CollectionLayout<Document>,
  key: KeyValue,
): DocumentWrite<boolean> {
  const id = encodeKey(key);

  const apply = async (tx: Transaction, awaitEarlier?: AwaitEarlier): Promise<boolean> => {
    const listed = await tx.get(layout.entriesKey(id));

    if (listed === undefined) {
      return false;
    }

    const former = keysIn(listed);

    await awaitEarlier?.(former);

    for (const each of [...former, layout.entriesKey(id), layout.documentKey(id)]) {
      tx.delete(each);
    }

    return true;
  };

  return { keys: [layout.entriesKey(id)], bytes: id.length, apply };
}

function without(keys: readonly Buffer[], others: readonly Buffer[]): Buffer[] {
  return keys.filter((key) => !others.some((other) => other.equals(key)));
}

function keysIn(listed: Buffer | undefined): Buffer[] {
  return listed?.length
    ? listed
        .toString()
        .split(',')
        .map((key) => Buffer.from(key, 'base64'))
    : [];
}
