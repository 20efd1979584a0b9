import { ByteReader, ByteWriter } from '../../base/bytes.ts';
import type { Key } from '../../base/key.ts';
import { columnFamilies, numberKey } from '../../storage/mvcc/record.ts';
import { readOneOf } from '../decoding.ts';
import type { Row } from '../writer.ts';
import { type Settlement, settlements } from './conflict.ts';
import type { MergedState } from './merged-state.ts';
import type { TransactionRecordId } from './transaction-record.ts';

/** How far the mark of an origin moves on at once, over deeds that came ahead of their turn. */
const maxWatermarkAdvance = 64;
const nothing = Buffer.alloc(0);

export interface MergeLoss {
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
    return id.sequence <= this.watermarkOf(id.origin) || this.rowOf(id) !== undefined;
  }

  lossOf(id: TransactionRecordId): MergeLoss | undefined {
    const row = this.rowOf(id);

    return row?.length ? decodeLoss(row) : undefined;
  }

  /** The rows that record a fate. They must be written before this is asked for the next. */
  rowsFor(id: TransactionRecordId, loss?: MergeLoss): Row[] {
    const { origin } = id;

    if (id.sequence !== this.watermarkOf(origin) + 1) {
      return [mergeOutcomeRow(id, loss)];
    }

    const rows = loss ? [mergeOutcomeRow(id, loss)] : [];
    let watermark = id.sequence;

    for (; watermark < id.sequence + maxWatermarkAdvance; watermark += 1) {
      const next = { origin, sequence: watermark + 1 };
      const row = this.rowOf(next);

      if (row === undefined) {
        break;
      }

      if (row.length === 0) {
        rows.push({ key: columnFamilies.mergeOutcomes + keyOfRecordId(next), value: null });
      }
    }

    return [
      ...rows,
      { key: columnFamilies.mergeOutcomes + origin, value: Buffer.from(numberKey(watermark)) },
    ];
  }

  private watermarkOf(origin: string): number {
    return Number.parseInt(
      this.mergedState.valueAt(columnFamilies.mergeOutcomes, origin)?.toString() ?? '0',
      16,
    );
  }

  private rowOf(id: TransactionRecordId): Buffer | undefined {
    return this.mergedState.valueAt(columnFamilies.mergeOutcomes, keyOfRecordId(id));
  }
}

export function mergeOutcomeRow(id: TransactionRecordId, loss?: MergeLoss): Row {
  const key = columnFamilies.mergeOutcomes + keyOfRecordId(id);

  if (loss === undefined) {
    return { key, value: nothing };
  }

  const writer = new ByteWriter(32);

  writer.key(loss.settlement);
  writer.key(loss.conflict);

  return { key, value: writer.finish() };
}

export function decodeLoss(row: Buffer): MergeLoss {
  const reader = new ByteReader(row);

  return { settlement: readOneOf(reader, settlements), conflict: reader.key() };
}

export function keyOfRecordId({ origin, sequence }: TransactionRecordId): Key {
  return origin + numberKey(sequence);
}
