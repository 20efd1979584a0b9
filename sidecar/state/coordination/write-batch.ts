import type { Key } from '../../base/key.ts';
import { type Range, rangeOf } from '../../storage/mvcc/ranges.ts';
import { columnFamilies, contentOf, numberKey } from '../../storage/mvcc/record.ts';
import type { Table } from '../../storage/mvcc/table.ts';
import { type Abort, abort } from '../outcome.ts';
import type { StoreReader } from '../store-reader.ts';
import type { Row } from '../writer.ts';
import { type ClockRow, type RowKind, rows } from './rows.ts';

const rowOverheadBytes = 16;

export const emptyValue: Buffer = Buffer.alloc(0);

export type TimerKind = 'lease' | 'key' | 'task';

/** One epoch under one primary generation. */
export interface Era {
  readonly name: string;
  /** Every lease is of an earlier era, and is about to be ended. None may be used meanwhile. */
  readonly areLeasesVoid: boolean;
  /** A fence that is known to have been issued, though the rows may not show it. */
  readonly lastEarlierFence: number;
  /** The least by which the era's first fence exceeds the last that is known. */
  readonly fenceGap: number;
}

const noEra: Era = { name: '', areLeasesVoid: false, lastEarlierFence: 0, fenceGap: 1 };

/** Thrown by an action that fails. Its write batch is dropped and the transaction aborts. */
export class Refusal extends Error {
  readonly verdict: Abort;

  constructor(reason: Abort['reason'], detail = '') {
    super(reason);
    this.verdict = abort(reason, '', detail);
  }
}

/**
 * Buffered changes to the coordination column family. Reads see the buffer on top of the store,
 * like RocksDB's `WriteBatchWithIndex`. Nothing is stored until the caller writes `rows`.
 */
export class WriteBatch {
  /** Users' keys that have expired, which the caller must delete along with writing `rows`. */
  readonly expiredKeys: Key[] = [];
  /** The TTLs that were set and the tasks that were removed or revived, for the transaction's record. */
  readonly expiries: { key: Key; ttlMs: number }[] = [];
  readonly endedTasks: { queue: Key; id: Key }[] = [];
  readonly revivedTasks: { queue: Key; id: Key }[] = [];
  /** An upper bound on the size of the changes. */
  bytes = 0;

  private readonly table: Pick<Table, 'get' | 'range'>;
  private readonly revision: number;
  private readonly era: Era;
  private readonly changes = new Map<Key, Buffer | null>();
  private taskCount = 0;

  /** A batch that only reads needs no `era`. */
  constructor(store: StoreReader, era: Era = noEra) {
    this.table = store.table(columnFamilies.coordination);
    this.revision = store.revision + 1;
    this.era = era;
  }

  get areLeasesVoid(): boolean {
    return this.era.areLeasesVoid;
  }

  get rows(): Row[] {
    return Array.from(this.changes, ([key, value]) => ({
      key: columnFamilies.coordination + key,
      value,
    }));
  }

  get clock(): ClockRow {
    return this.get(rows.clock, '') ?? { era: this.era.name, nowMs: 0, passedMs: 0, sweptMs: 0 };
  }

  get<Value>(kind: RowKind<Value>, id: Key | number): Value | undefined {
    const changed = this.changes.get(kind.letter + id);
    const record = changed === undefined ? this.table.get(kind.letter + id) : undefined;
    const content = changed ?? (record && contentOf(record));

    return content && kind.decode(content);
  }

  set<Value>(kind: RowKind<Value>, id: Key | number, value: Value): void {
    this.change(kind.letter + id, kind.encode(value));
  }

  delete<Value>(kind: RowKind<Value>, id: Key | number): void {
    this.change(kind.letter + id, null);
  }

  /**
   * The sorted ids with a prefix, buffered changes included. It scans the whole buffer and holds
   * all matches in memory, so use it only where there are few.
   */
  idsWith<Value>(kind: RowKind<Value>, prefix: Key): Key[] {
    const ids = new Set(this.storedIds(kind, rangeOf('', '', prefix)));

    for (const [key, value] of this.changes) {
      if (key.startsWith(kind.letter + prefix) && value === null) {
        ids.delete(key.slice(1));
      } else if (key.startsWith(kind.letter + prefix)) {
        ids.add(key.slice(1));
      }
    }

    return [...ids].sort();
  }

  /** The first `limit` of `storedIds`. */
  firstStoredIds<Value>(kind: RowKind<Value>, range: Range, limit: number): Key[] {
    const ids: Key[] = [];

    for (const id of this.storedIds(kind, range)) {
      if (ids.push(id) >= limit) {
        break;
      }
    }

    return ids;
  }

  /** The ids in the store, ignoring buffered changes. */
  *storedIds<Value>({ letter }: RowKind<Value>, { start, end }: Range): Generator<Key> {
    for (const [key] of this.table.range({ start: letter + start, end: letter + end })) {
      yield key.slice(1);
    }
  }

  addExpiredKey(key: Key): void {
    this.expiredKeys.push(key);
    this.bytes += rowOverheadBytes + key.length;
  }

  setTimer(dueMs: number, kind: TimerKind, id: Key): void {
    this.set(rows.timers, timerId(dueMs, kind, id), emptyValue);
  }

  hasTimer(dueMs: number, kind: TimerKind, id: Key): boolean {
    return this.get(rows.timers, timerId(dueMs, kind, id)) !== undefined;
  }

  clearTimer(dueMs: number, kind: TimerKind, id: Key): void {
    this.delete(rows.timers, timerId(dueMs, kind, id));
  }

  /**
   * Issues the next fencing token. A forced recovery, a restore or a promotion may have lost the
   * latest fences that were issued. So the first fence of an era jumps past them, to the wall-clock
   * time in microseconds, which rises faster than any era can issue fences. In case that clock is
   * wrong, it also leaves a gap after the last fence that is known.
   */
  nextFence(timeMs: number): number {
    const { era, fence: last = 0 } = this.get(rows.lastFence, '') ?? {};
    const { name, lastEarlierFence, fenceGap } = this.era;
    const first = Math.max(Math.max(last, lastEarlierFence) + fenceGap, 1000 * timeMs);
    const fence = era === name ? last + 1 : first;

    this.set(rows.lastFence, '', { era: name, fence });

    return fence;
  }

  /** A task id is the batch's revision followed by a counter, so ids sort in enqueue order. */
  nextTaskId(): Key {
    this.taskCount += 1;

    return numberKey(this.revision) + this.taskCount.toString(16).padStart(4, '0');
  }

  private change(key: Key, value: Buffer | null): void {
    const earlier = this.changes.get(key);

    this.bytes += earlier === undefined ? rowOverheadBytes + key.length : -(earlier?.length ?? 0);
    this.bytes += value?.length ?? 0;
    this.changes.set(key, value);
  }
}

export function parseTimer(timer: Key): { dueMs: number; kind: TimerKind; id: Key } {
  const [due = '', kind = ''] = timer.split(' ', 2);

  return {
    dueMs: Number.parseInt(due, 16),
    kind: kind as TimerKind,
    id: timer.slice(due.length + kind.length + 2),
  };
}

function timerId(dueMs: number, kind: TimerKind, id: Key): Key {
  return `${numberKey(dueMs)} ${kind} ${id}`;
}
