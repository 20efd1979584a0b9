import type { Key } from '../../base/key.ts';
import { Queue } from '../../base/queue.ts';
import type { StoreReader } from '../../state/store-reader.ts';
import {
  type SpeculativeLookup,
  speculativeWrites,
} from '../../state/transactions/speculative-values.ts';
import {
  deletesUnnamedKeys,
  type Transaction,
  writtenKeys,
} from '../../state/transactions/transaction.ts';
import { unionOf } from '../../storage/mvcc/ranges.ts';

interface EntryWrites {
  readonly position: number;
  readonly keys: Key[];
  bytes: number;
}

interface LastWrite {
  readonly position: number;
  readonly value: Buffer | null | undefined;
}

/** On the leader: the keys that the entries which are logged but not yet applied may write. */
export class PendingWrites {
  private readonly maxBytes: number;
  private readonly placed = new Queue<EntryWrites>();
  private readonly lastWrites = new Map<Key, LastWrite>();
  private bytes = 0;
  private position = 0;
  /** Entries up to this position may write keys that are not in `lastWrites`. */
  private unknownThrough = 0;
  /** The speculative values of entries up to this position may be wrong. */
  private invalidThrough = 0;

  constructor(maxBytes: number) {
    this.maxBytes = maxBytes;
  }

  readonly speculativeValue: SpeculativeLookup = (key) => {
    const write = this.lastWrites.get(key);

    return write !== undefined && write.position > this.invalidThrough ? write.value : undefined;
  };

  /** Whether `lastWrites` lists every key that the entries after `applied` may write. */
  isComplete(applied: number): boolean {
    return applied >= this.unknownThrough;
  }

  /** A key that the transaction has read, and that a pending entry may write. */
  conflictWith({ readKeys, readRanges }: Transaction): Key | undefined {
    const { lastWrites } = this;

    return (
      readKeys.find((key) => lastWrites.has(key)) ??
      (readRanges.length > 0 ? [...lastWrites.keys()].find(unionOf(readRanges)) : undefined)
    );
  }

  /** Starts the entry at this position. Later calls to `add` and `addUnknown` belong to it. */
  begin(position: number): void {
    if (position !== this.position + 1 || this.bytes > this.maxBytes) {
      this.reset();
      this.unknownThrough = position - 1;
      this.invalidThrough = 0;
    }

    this.position = position;
    this.placed.push({ position, keys: [], bytes: 0 });
  }

  /** Adds a transaction's keys. If `store` is given, their speculative values are computed too. */
  add(transaction: Transaction, store: StoreReader | undefined): void {
    const placed = this.placed.at(this.placed.length - 1) as EntryWrites;
    const values = store && speculativeWrites(store, transaction.mutations, this.speculativeValue);

    if (deletesUnnamedKeys(transaction)) {
      this.addUnknown();
    }

    for (const key of writtenKeys(transaction)) {
      const value = values?.get(key);
      const bytes = 64 + key.length + (value?.length ?? 0);

      this.lastWrites.set(key, { position: placed.position, value });
      placed.keys.push(key);
      placed.bytes += bytes;
      this.bytes += bytes;
    }
  }

  addUnknown(): void {
    this.unknownThrough = this.position;
  }

  /**
   * Discards all speculative values so far: one has proved wrong, and later ones may depend on it.
   */
  invalidateValues(): void {
    this.invalidThrough = this.position;
  }

  /** Drops the entries that have been applied, whose writes are now in the store. */
  dropThrough(applied: number): void {
    while ((this.placed.at(0)?.position ?? Infinity) <= applied) {
      const { position, keys, bytes } = this.placed.shift() as EntryWrites;

      this.bytes -= bytes;

      for (const key of keys) {
        if (this.lastWrites.get(key)?.position === position) {
          this.lastWrites.delete(key);
        }
      }
    }
  }

  /** Drops everything. The next `begin` treats the writes of all earlier entries as unknown. */
  reset(): void {
    this.placed.truncate(0);
    this.lastWrites.clear();
    this.bytes = 0;
    this.position = -1;
  }
}
