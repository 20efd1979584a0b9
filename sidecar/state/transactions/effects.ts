import type { Key } from '../../base/key.ts';
import { limits } from '../../base/limits.ts';
import type { Range } from '../../storage/mvcc/ranges.ts';
import { contentOf } from '../../storage/mvcc/record.ts';
import type { KeyReader } from '../../storage/mvcc/store.ts';
import { type Abort, abort } from '../outcome.ts';
import type { Add, Mutation } from './transaction.ts';
import { WriteSet } from './write-set.ts';

/** A sign and nineteen digits hold any 64-bit integer. */
const maxIntegerLength = 20;
const manyKeys = 1000;
const noRanges: readonly Range[] = [];

/** The writes that a transaction's mutations produce, buffered until all of them have succeeded. */
export class Effects {
  readonly kind = 'effects';
  /** The last value of each key, in the order first written. Null is a delete. */
  readonly writes: WriteSet = new WriteSet();
  readonly sums: bigint[] = [];
  /** The ranges in which it deletes many keys, and leaves none. */
  emptied: readonly Range[] = noRanges;

  private readonly store: KeyReader;
  private visitedKeys = 0;
  private visitedBytes = 0;

  private constructor(store: KeyReader) {
    this.store = store;
  }

  static of(store: KeyReader, mutations: readonly Mutation[]): Effects | Abort {
    const effects = new Effects(store);

    for (const mutation of mutations) {
      const failure = effects.include(mutation);

      if (failure !== undefined) {
        return failure;
      }
    }

    return effects;
  }

  private include(mutation: Mutation): Abort | undefined {
    switch (mutation.kind) {
      case 'put':
        this.emptied = noRanges;
        this.writes.set(mutation.key, mutation.value);
        return undefined;
      case 'delete':
        this.writes.set(mutation.key, null);
        return undefined;
      case 'delete-range':
        return this.deleteRange(mutation.range);
      case 'add':
        this.emptied = noRanges;
        return this.add(mutation);
    }
  }

  private deleteRange(range: Range): Abort | undefined {
    const keys: Key[] = [];

    for (const layer of [this.writes.within(range), this.store.latestIn(range)]) {
      for (const [key, value] of layer) {
        this.visitedKeys += 1;
        this.visitedBytes += key.length + (value?.length ?? 0);
        keys.push(key);

        if (
          this.visitedKeys > limits.maxRangeDeleteKeys ||
          this.visitedBytes > limits.maxRangeDeleteBytes
        ) {
          return abort('LIMIT_EXCEEDED');
        }
      }
    }

    for (const key of keys) {
      this.writes.set(key, null);
    }

    if (keys.length >= manyKeys) {
      this.emptied = [...this.emptied, range];
    }

    return undefined;
  }

  private add({ key, delta, minimum, maximum }: Add): Abort | undefined {
    const present = this.integerAt(key);

    if (present === undefined) {
      return abort('NOT_AN_INTEGER', key);
    }

    const sum = present + delta;

    if (!isInteger64(sum) || sum < (minimum ?? sum) || sum > (maximum ?? sum)) {
      return abort('OUT_OF_BOUNDS', key);
    }

    this.writes.set(key, Buffer.from(String(sum), 'latin1'));
    this.sums.push(sum);

    return undefined;
  }

  private integerAt(key: Key): bigint | undefined {
    const written = this.writes.get(key);
    const record = written === undefined ? this.store.latest(key) : undefined;
    const value = written ?? (record && contentOf(record));

    return integerIn(value);
  }
}

/** Parses a decimal 64-bit integer, or returns undefined. An absent value counts as zero. */
export function integerIn(value: Buffer | undefined): bigint | undefined {
  if (value === undefined) {
    return 0n;
  }

  const text = value.length <= maxIntegerLength ? value.toString('latin1') : '';

  return /^-?\d+$/.test(text) && isInteger64(BigInt(text)) ? BigInt(text) : undefined;
}

export function isInteger64(value: bigint): boolean {
  return BigInt.asIntN(64, value) === value;
}
