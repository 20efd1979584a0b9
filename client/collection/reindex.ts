/** Brings one stored document up to date with its collection's definition. */

import { inspect } from 'node:util';
import { messageOf } from '../../platform/errors.ts';
import { hasCode, QuorateError } from '../base/error.ts';
import { toExactJson } from '../base/json.ts';
import type { Transaction } from '../transaction/transaction.ts';
import type { Entry } from '../types.ts';
import type { CollectionLayout } from './layout.ts';
import { decodeKey } from './ordered-key.ts';
import { deleteDocument, storeDocument } from './writes.ts';

export async function reindexDocument<Document>(
  layout: CollectionLayout<Document>,
  tx: Transaction,
  { key, value }: Entry,
): Promise<void> {
  const stored = rewritten(layout, value);
  const formerId = layout.idIn(key);
  const document = readNaming(layout, stored, formerId);
  const id = layout.idOf(document);
  const keepsKey = id.equals(formerId);

  if (!keepsKey) {
    await deleteDocument(layout, decodeKey(formerId)).apply(tx);
  }

  try {
    await storeDocument(layout, { document, stored }, keepsKey).apply(tx);
  } catch (error) {
    if (!hasCode(error, 'NOT_UNIQUE')) {
      throw error;
    }

    const rivalId = (error.key && (await tx.get(error.key))) ?? id;
    const [own, rival] = [formerId, rivalId].map((each) => inspect(decodeKey(each)));
    const message = `Cannot reindex the document ${own}. ${error.message}: the document ${rival}`;

    throw new QuorateError('NOT_UNIQUE', message, { key: error.key });
  }
}

function readNaming<Document>(
  layout: CollectionLayout<Document>,
  stored: Buffer,
  id: Buffer,
): Document {
  try {
    return layout.read(stored);
  } catch (cause) {
    const message = `Cannot reindex the document ${inspect(decodeKey(id))}. ${messageOf(cause)}`;

    throw new QuorateError('INVALID_DOCUMENT', message, { cause });
  }
}

/**
 * The schema's output. If that would read back as another document, as it does after a transform
 * that changes its own output, the stored bytes stay.
 */
function rewritten<Document>(layout: CollectionLayout<Document>, stored: Buffer): Buffer {
  const outputOf = (bytes: Buffer): Buffer => Buffer.from(toExactJson(layout.read(bytes)));

  try {
    const output = outputOf(stored);

    return outputOf(output).equals(output) ? output : stored;
  } catch {
    return stored;
  }
}
