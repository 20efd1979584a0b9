import { ByteReader, ByteWriter } from '../../base/bytes.ts';
import type { Key } from '../../base/key.ts';
import { columnFamilies, numberKey } from '../../storage/mvcc/record.ts';
import { readOneOf } from '../decoding.ts';
import type { Row } from '../writer.ts';
import { type Settlement, settlements } from './conflict.ts';
import type { MergedState } from './merged-state.ts';
import type { TransactionRecordId } from './transaction-record.ts';

/** How far the mark of an origin moves on at once, over deeds that came ahead of their turn. */
const maxAbsorbed = 64;
const nothing = Buffer.alloc(0);

export interface Loss {
  readonly settlement: Settlement;
  /** Its key in the list of conflicts, which it leaves when it is resolved. */
  readonly conflict: Key;
}

/**
 * Which deeds this history has had, so that each is merged once, whoever brings it and in whatever
 * order. An origin has one mark, up to which it has had them all, so the usual run of winners takes no
 * room. Only a loser has a row of its own, and a deed that has come ahead of its turn.
 */
export class MergeOutcomes {
  private readonly mergedState: MergedState;

  constructor(mergedState: MergedState) {
    this.mergedState = mergedState;
  }

  has(id: TransactionRecordId): boolean {
    return id.sequence <= this.logIdOf(id.origin) || this.rowOf(id) !== undefined;
  }

  lossOf(id: TransactionRecordId): Loss | undefined {
    const row = this.rowOf(id);

    return row?.length ? decodeLoss(row) : undefined;
  }

  /** The rows that record a fate. They must be written before this is asked for the next. */
  rowsFor(id: TransactionRecordId, loss?: Loss): Row[] {
    const { origin } = id;

    if (id.sequence !== this.logIdOf(origin) + 1) {
      return [mergeOutcomeRow(id, loss)];
    }

    const rows = loss ? [mergeOutcomeRow(id, loss)] : [];
    let logId = id.sequence;

    for (; logId < id.sequence + maxAbsorbed; logId += 1) {
      const next = { origin, sequence: logId + 1 };
      const row = this.rowOf(next);

      if (row === undefined) {
        break;
      }

      if (row.length === 0) {
        rows.push({ key: columnFamilies.mergeOutcomes + keyOf(next), value: null });
      }
    }

    return [
      ...rows,
      { key: columnFamilies.mergeOutcomes + origin, value: Buffer.from(numberKey(logId)) },
    ];
  }

  private logIdOf(origin: string): number {
    return Number.parseInt(
      this.mergedState.valueAt(columnFamilies.mergeOutcomes, origin)?.toString() ?? '0',
      16,
    );
  }

  private rowOf(id: TransactionRecordId): Buffer | undefined {
    return this.mergedState.valueAt(columnFamilies.mergeOutcomes, keyOf(id));
  }
}

export function mergeOutcomeRow(id: TransactionRecordId, loss?: Loss): Row {
  const key = columnFamilies.mergeOutcomes + keyOf(id);

  if (loss === undefined) {
    return { key, value: nothing };
  }

  const writer = new ByteWriter(32);

  writer.key(loss.settlement);
  writer.key(loss.conflict);

  return { key, value: writer.finish() };
}

export function decodeLoss(row: Buffer): Loss {
  const reader = new ByteReader(row);

  return { settlement: readOneOf(reader, settlements), conflict: reader.key() };
}

export function keyOf({ origin, sequence }: TransactionRecordId): Key {
  return origin + numberKey(sequence);
}
