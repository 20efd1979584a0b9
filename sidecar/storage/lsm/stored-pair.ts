import type { Key } from '../../base/key.ts';

/**
 * Checkpoints and compactions copy pairs in their stored encoding. Making a string and a buffer of
 * each would cost several times as much as the copy.
 */

export const keyLengthBytes = 2;

/** Points at a pair: the key's length, the key and the value. An empty value is a tombstone. */
export class StoredPair {
  bytes: Buffer = Buffer.alloc(0);
  start = 0;
  valueStart = 0;
  end = 0;

  get keyStart(): number {
    return this.start + keyLengthBytes;
  }

  get valueBytes(): number {
    return this.end - this.valueStart;
  }

  pointAt(bytes: Buffer, start: number, end: number): this {
    const keyLength = ((bytes[start] as number) << 8) | (bytes[start + 1] as number);

    this.bytes = bytes;
    this.start = start;
    this.valueStart = start + keyLengthBytes + keyLength;
    this.end = end;

    return this;
  }

  key(): Key {
    return this.bytes.toString('latin1', this.keyStart, this.valueStart);
  }

  compareKeys(other: StoredPair): number {
    const { bytes, keyStart } = this;
    const { bytes: otherBytes, keyStart: otherStart } = other;
    const length = this.valueStart - keyStart;
    const otherLength = other.valueStart - otherStart;

    for (let at = 0; at < length && at < otherLength; at += 1) {
      const difference = (bytes[keyStart + at] as number) - (otherBytes[otherStart + at] as number);

      if (difference !== 0) {
        return difference;
      }
    }

    return length - otherLength;
  }
}

/** An iterator in ascending order of keys. Each pair is valid only until the next call. */
export type PairSource = () => StoredPair | undefined;

interface Head {
  readonly source: PairSource;
  pair: StoredPair;
}

/** A merging iterator. Where several sources have a key, the first source wins. */
export function mergeSorted(sources: readonly PairSource[]): PairSource {
  const heads: Head[] = [];
  let isStarted = false;
  /** Its first `tied` elements are the indexes of the heads that are at the key returned last. */
  const tiedHeads = new Uint32Array(sources.length);
  let tied = 0;

  const start = (): void => {
    isStarted = true;

    for (const source of sources) {
      const pair = source();

      if (pair !== undefined) {
        heads.push({ source, pair });
      }
    }
  };

  const advance = (index: number): void => {
    const head = heads[index] as Head;
    const pair = head.source();

    if (pair === undefined) {
      heads.splice(index, 1);
    } else {
      head.pair = pair;
    }
  };

  return () => {
    let least: StoredPair | undefined;

    if (!isStarted) {
      start();
    }

    for (; tied > 0; tied -= 1) {
      advance(tiedHeads[tied - 1] as number);
    }

    for (let index = 0; index < heads.length; index += 1) {
      const { pair } = heads[index] as Head;
      const order = least === undefined ? -1 : pair.compareKeys(least);

      if (order < 0) {
        least = pair;
        tied = 0;
      }

      if (order <= 0) {
        tiedHeads[tied++] = index;
      }
    }

    return least;
  };
}
