/** Puts what the primary ships into the form that a site at feature level 0 can decode. */

import { ByteWriter } from '../../base/bytes.ts';
import { decodeConflict, encodeConflict } from '../../state/history/conflict.ts';
import { decodeStep, type JournalRecord, writeStep } from '../../state/history/journal.ts';
import { withoutDetails } from '../../state/history/transaction-record.ts';
import type { Row } from '../../state/writer.ts';
import { columnFamilies } from '../../storage/mvcc/record.ts';

export function recordForLevelZero({ position, bytes }: JournalRecord): JournalRecord {
  const step = decodeStep(bytes);
  const writer = new ByteWriter(bytes.length);

  writeStep(writer, {
    ...step,
    transactionRecord: step.transactionRecord && withoutDetails(step.transactionRecord),
    rows: step.rows.map(rowForLevelZero),
  });

  return { position, bytes: writer.finish() };
}

export function rowForLevelZero({ key, value }: Row): Row {
  if (key[0] !== columnFamilies.conflicts || value === null) {
    return { key, value };
  }

  const conflict = decodeConflict(value);
  const transactionRecord = withoutDetails(conflict.transactionRecord);

  return { key, value: encodeConflict({ ...conflict, transactionRecord }) };
}
