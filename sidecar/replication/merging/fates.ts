import { ByteReader, ByteWriter } from '../../base/bytes.ts';
import type { Key } from '../../base/environment.ts';
import { numberKey, spaces } from '../../store/record.ts';
import type { Canon } from './canon.ts';
import { type Settlement, settlements } from './conflict.ts';
import type { DeedId } from './deed.ts';
import { readOneOf } from './deed-codec.ts';
import type { Row } from './journal.ts';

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
export class Fates {
  private readonly canon: Canon;

  constructor(canon: Canon) {
    this.canon = canon;
  }

  has(id: DeedId): boolean {
    return id.sequence <= this.markOf(id.origin) || this.rowOf(id) !== undefined;
  }

  lossOf(id: DeedId): Loss | undefined {
    const row = this.rowOf(id);

    return row?.length ? decodeLoss(row) : undefined;
  }

  /** The rows that record a fate. They must be written before this is asked for the next. */
  rowsFor(id: DeedId, loss?: Loss): Row[] {
    const { origin } = id;

    if (id.sequence !== this.markOf(origin) + 1) {
      return [fateRow(id, loss)];
    }

    const rows = loss ? [fateRow(id, loss)] : [];
    let mark = id.sequence;

    for (; mark < id.sequence + maxAbsorbed; mark += 1) {
      const next = { origin, sequence: mark + 1 };
      const row = this.rowOf(next);

      if (row === undefined) {
        break;
      }

      if (row.length === 0) {
        rows.push({ key: spaces.fates + keyOf(next), value: null });
      }
    }

    return [...rows, { key: spaces.fates + origin, value: Buffer.from(numberKey(mark)) }];
  }

  private markOf(origin: string): number {
    return Number.parseInt(this.canon.valueAt(spaces.fates, origin)?.toString() ?? '0', 16);
  }

  private rowOf(id: DeedId): Buffer | undefined {
    return this.canon.valueAt(spaces.fates, keyOf(id));
  }
}

export function fateRow(id: DeedId, loss?: Loss): Row {
  const key = spaces.fates + keyOf(id);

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

export function keyOf({ origin, sequence }: DeedId): Key {
  return origin + numberKey(sequence);
}
