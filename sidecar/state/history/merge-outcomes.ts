import { ByteReader, ByteWriter } from '../../base/bytes.ts';
import type { Key } from '../../base/key.ts';
import { columnFamilies, numberKey } from '../../storage/mvcc/record.ts';
import { readOneOf } from '../decoding.ts';
import type { Row } from '../writer.ts';
import { type Settlement, settlements } from './conflict.ts';
import type { MergedState } from './merged-state.ts';
import type { TransactionRecordId } from './transaction-record.ts';

/** How far one merge advances an origin's watermark over records that arrived out of order. */
const maxWatermarkAdvance = 64;
const nothing = Buffer.alloc(0);

export interface MergeLoss {
  readonly settlement: Settlement;
  /**
   * The record's key in the list of conflicts. Resolving the conflict removes it from that list.
   */
  readonly conflict: Key;
}

/**
 * Tracks which transaction records have been merged, so that each is merged once, whoever sends it
 * and in whatever order. Each origin has a watermark, a sequence number up to which all its records
 * have been merged, so the usual run of winners takes no space. A record has a row of its own only
 * if it lost, or arrived out of order.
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

  /** Whether the record lost its merge, and nothing took effect in its place. */
  wasUndone(id: TransactionRecordId): boolean {
    return this.lossOf(id)?.settlement === 'kept-survivor';
  }

  /** The rows that record a merge outcome. They must be written before the next call. */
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
