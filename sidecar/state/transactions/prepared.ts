/**
 * The two-phase commit of "Chasing the Optimum in Replicated In-memory Transactional Platforms via
 * Protocol Adaptation", but with both phases in the log, so that no outcome depends on the
 * coordinator surviving.
 *
 * A prepared transaction takes effect at the entry that decides it, and is certified again there.
 * So its locks need only exclude other prepares, and other protocols may run alongside. A prepare
 * that meets a lock aborts instead of waiting, so there are no deadlocks.
 */

import { ByteWriter } from '../../base/bytes.ts';
import type { Key } from '../../base/key.ts';
import { Queue } from '../../base/queue.ts';
import { endOfKeys, unionOf } from '../../storage/mvcc/ranges.ts';
import { contentOf, numberKey } from '../../storage/mvcc/record.ts';
import type { Table } from '../../storage/mvcc/table.ts';
import type { CommandSource } from '../command.ts';
import type { ActionRegistry } from '../coordination/action-registry.ts';
import { BatchReader } from '../decoding.ts';
import { type Abort, abort } from '../outcome.ts';
import { hasReads } from './certify.ts';
import { type Transaction, writtenKeys } from './transaction.ts';
import { readTransaction, writeTransaction } from './transaction-codec.ts';

export interface Prepared {
  /** Rises with each prepare of the group. */
  readonly number: number;
  /** The member that sent the prepare is its coordinator. */
  readonly source: CommandSource;
  readonly transaction: Transaction;
}

/** The prepared transactions and their locks. Each coordinator's are decided in prepare order. */
export class PreparedTable {
  private readonly table: Table;
  private readonly byCoordinator = new Map<string, Queue<Prepared>>();
  /** How many prepared transactions have read each key, and how many will write it. */
  private readonly readLocks = new Map<Key, number>();
  private readonly writeLocks = new Map<Key, number>();
  /** The numbers of those in the store. Most are decided within a millisecond, and never saved. */
  private saved = new Set<number>();

  constructor(table: Table) {
    this.table = table;
  }

  /** To be called once every feature has registered its actions, which a transaction may hold. */
  load(actions: ActionRegistry): void {
    for (const [, record] of this.table.range({ start: '', end: endOfKeys })) {
      const reader = new BatchReader(Buffer.from(contentOf(record)));
      const number = reader.u48();
      const source = {
        sender: reader.key(),
        incarnation: reader.u48(),
        counter: reader.u48(),
        index: reader.u32(),
      };

      this.add({ number, source, transaction: reader.whole(readTransaction(reader, actions)) });
      this.saved.add(number);
    }
  }

  get isEmpty(): boolean {
    return this.byCoordinator.size === 0;
  }

  /** Each coordinator with undecided transactions, and the numbers of the first and the last. */
  *undecided(): Generator<{ coordinator: string; first: number; last: number }> {
    for (const [coordinator, queue] of this.byCoordinator) {
      const [first, last] = [queue.at(0), queue.at(queue.length - 1)] as [Prepared, Prepared];

      yield { coordinator, first: first.number, last: last.number };
    }
  }

  hasUndecided(coordinator: string): boolean {
    return this.byCoordinator.has(coordinator);
  }

  /**
   * The abort for a transaction that meets a lock. One without reads never does, since callers are
   * promised that blind writes do not conflict.
   */
  objectionTo(transaction: Transaction): Abort | undefined {
    const { readLocks, writeLocks } = this;

    if (!hasReads(transaction) || this.isEmpty) {
      return undefined;
    }

    const { readKeys, readRanges } = transaction;
    const key =
      readKeys.find((read) => writeLocks.has(read)) ??
      writtenKeys(transaction).find((written) => readLocks.has(written)) ??
      (readRanges.length > 0
        ? [...writeLocks.keys()].filter(unionOf(readRanges)).sort()[0]
        : undefined);

    return key === undefined ? undefined : abort('CONFLICT', key);
  }

  add(prepared: Prepared): void {
    const queue = this.byCoordinator.get(prepared.source.sender) ?? new Queue();

    queue.push(prepared);
    this.byCoordinator.set(prepared.source.sender, queue);
    this.countLocks(prepared.transaction, 1);
  }

  /** Removes the coordinator's oldest transaction, unless its number is above `through`. */
  take(coordinator: string, through: number): Prepared | undefined {
    const queue = this.byCoordinator.get(coordinator);
    const oldest = queue?.at(0);

    if (queue === undefined || oldest === undefined || oldest.number > through) {
      return undefined;
    }

    queue.shift();
    this.countLocks(oldest.transaction, -1);

    if (queue.length === 0) {
      this.byCoordinator.delete(coordinator);
    }

    return oldest;
  }

  /** Writes the table to the store, which is needed before it is hashed or checkpointed. */
  save(): void {
    const stale = this.saved;

    this.saved = new Set();

    for (const queue of this.byCoordinator.values()) {
      for (const prepared of queue) {
        this.saved.add(prepared.number);

        if (!stale.delete(prepared.number)) {
          this.table.put(numberKey(prepared.number), encode(prepared));
        }
      }
    }

    for (const number of stale) {
      this.table.delete(numberKey(number));
    }
  }

  private countLocks(transaction: Transaction, change: 1 | -1): void {
    count(this.readLocks, transaction.readKeys, change);
    count(this.writeLocks, writtenKeys(transaction), change);
  }
}

function count(locks: Map<Key, number>, keys: readonly Key[], change: number): void {
  for (const key of keys) {
    const holders = (locks.get(key) ?? 0) + change;

    if (holders === 0) {
      locks.delete(key);
    } else {
      locks.set(key, holders);
    }
  }
}

function encode({ number, source, transaction }: Prepared): Buffer {
  const writer = new ByteWriter();

  writer.u48(number);
  writer.key(source.sender);
  writer.u48(source.incarnation);
  writer.u48(source.counter);
  writer.u32(source.index);
  writeTransaction(writer, transaction);

  return writer.finish();
}
