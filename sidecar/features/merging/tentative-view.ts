import type { Key } from '../../base/key.ts';
import { Queue } from '../../base/queue.ts';
import { Rejection } from '../../shard/requests/rejection.ts';
import { firstTentativeVersion } from '../../shard/requests/tokens.ts';
import type { Shard } from '../../shard/shard.ts';
import type { TransactionRecord } from '../../state/history/transaction-record.ts';
import {
  hasNoWrites,
  noUnmergedWrites,
  type UnmergedWrites,
  visibleValue,
  withWrite,
} from '../../state/history/unmerged-overlay.ts';
import { type Abort, abort } from '../../state/outcome.ts';
import { certify, type Reads } from '../../state/transactions/certify.ts';
import { type Override, overlay, type Pair, withoutHidden } from '../../storage/lsm/pairs.ts';
import { OrderedMap } from '../../storage/mvcc/ordered-map.ts';
import { type Range, unionOf } from '../../storage/mvcc/ranges.ts';
import { contentOf, recordOf, revisionOf } from '../../storage/mvcc/record.ts';
import type { KeyReader } from '../../storage/mvcc/store.ts';

/** How many changed keys are remembered. A snapshot from before the oldest has expired. */
const maxChangedKeys = 50_000;
const tokenPattern = /^t1-([0-9a-f]{16})-(\d{1,15})-(.*)$/;

interface OverlayEntry extends UnmergedWrites {
  /** The value that the latest tentative commit wrote. Null is a delete. */
  readonly value: Buffer | null;
  readonly generation: number;
}

/**
 * The store overlaid with this member's tentative commits. The overlay keeps no old versions, so a
 * read at a snapshot is served from the current state, and fails if what it reads has changed. A
 * generation counts the changes to the overlay: one for each commit that is added or removed.
 */
export class TentativeView implements KeyReader {
  private readonly shard: Shard;
  private readonly id: string;
  private readonly entries = new OrderedMap<OverlayEntry>();
  /** The keys that each recent generation changed, oldest first. */
  private readonly changes = new Queue<readonly Key[]>();
  private changedKeys = 0;
  private generation = 0;

  /** `id` distinguishes its snapshots from those of other members and of earlier runs. */
  constructor(shard: Shard, id: string) {
    this.shard = shard;
    this.id = id;
  }

  get revision(): number {
    return this.shard.store.revision;
  }

  latest(key: Key): Buffer | undefined {
    const record = this.shard.store.latest(key);
    const entry = this.entries.get(key);

    if (entry === undefined) {
      return record;
    }

    const seen = visibleValue(entry, record ? contentOf(record) : null);
    const value = seen === undefined ? entry.value : seen;
    const version = firstTentativeVersion + entry.generation + (record ? revisionOf(record) : 0);

    return value === null ? undefined : recordOf(version, value);
  }

  latestIn(range: Range, reverse = false): Iterable<Pair> {
    const stored = this.shard.store.latestIn(range, reverse);

    return withoutHidden(overlay([this.overlayIn(range, reverse), stored], reverse));
  }

  /** A snapshot token for the current state. `stored` is the token of the store underneath. */
  token(stored: string): string {
    return `t1-${this.id}-${this.generation}-${stored}`;
  }

  /**
   * Splits a token into its generation and the store's token. A token of another member or an
   * earlier run gets a generation that has expired. It is not rejected here, since a retried commit
   * must still find its first attempt by idempotency key.
   */
  parse(token: string): { generation: number; stored: string } {
    const [, id, generation, stored] = tokenPattern.exec(token) ?? [];

    if (stored === undefined) {
      throw new Rejection('INVALID_TOKEN', 'The snapshot is not that of a tentative read.');
    }

    return { generation: id === this.id ? Number(generation) : -Infinity, stored };
  }

  /** Returns undefined if nothing that was read has changed since the snapshot. */
  certify(generation: number, reads: Reads): Abort | undefined {
    const { changes } = this;
    const count = this.generation - generation;

    if (count < 0 || count > changes.length) {
      return abort('SNAPSHOT_EXPIRED');
    }

    const keys = new Set(reads.readKeys);
    const isInRange = unionOf(reads.readRanges);

    for (let index = changes.length - count; index < changes.length; index += 1) {
      const key = changes.at(index)?.find((each) => keys.has(each) || isInRange(each));

      if (key !== undefined) {
        return abort('CONFLICT', key);
      }
    }

    return certify(this.shard.store, reads);
  }

  addCommit(transactionRecord: TransactionRecord): void {
    this.recordChange(transactionRecord);

    for (const write of transactionRecord.writes) {
      const unmerged = withWrite(this.entries.get(write.key) ?? noUnmergedWrites, write, 1);

      this.entries.set(write.key, { ...unmerged, value: write.value, generation: this.generation });
    }
  }

  /** Commits must be removed oldest first. */
  removeCommit(transactionRecord: TransactionRecord): void {
    this.recordChange(transactionRecord);

    for (const write of transactionRecord.writes) {
      const entry = this.entries.get(write.key) as OverlayEntry;
      const unmerged = withWrite(entry, write, -1);

      if (hasNoWrites(unmerged)) {
        this.entries.delete(write.key);
      } else {
        this.entries.set(write.key, { ...entry, ...unmerged, generation: this.generation });
      }
    }
  }

  private recordChange({ writes }: TransactionRecord): void {
    this.generation += 1;
    this.changes.push(writes.map(({ key }) => key));
    this.changedKeys += 1 + writes.length;

    while (this.changedKeys > maxChangedKeys) {
      this.changedKeys -= 1 + (this.changes.shift()?.length ?? 0);
    }
  }

  private *overlayIn(range: Range, reverse: boolean): Generator<Override> {
    for (const [key] of this.entries.range(range, reverse)) {
      yield [key, this.latest(key) ?? null];
    }
  }
}
