import type { Key } from '../../base/environment.ts';
import { KiB } from '../../base/limits.ts';
import { pairOverheadBytes } from './block.ts';
import type { StoredPair } from './stored-pair.ts';
import type { Version } from './version.ts';

/** A prime, so that the sample does not fall in step with a pattern of keys. */
const sampleEvery = 61;
/** Writing one of these costs more than looking it up. */
const largeBytes = 8 * KiB;

export function storedBytes(key: Key, recordBytes: number): number {
  return pairOverheadBytes + key.length + recordBytes;
}

/**
 * Estimates how much a new run adds to the records that are not superseded. Looking up what each put
 * replaces would cost more than the put, so a sample stands for the small ones. Only the timing of
 * merges depends on it, and a merge of all runs corrects it.
 */
export class LiveBytes {
  change = 0;

  private readonly columnFamily: string;
  private readonly below: Version;
  /** Each run takes a different sample. */
  private puts: number;

  constructor(columnFamily: string, below: Version) {
    this.columnFamily = columnFamily;
    this.below = below;
    this.puts = below.checkpoint.logId.position;
  }

  note(pair: StoredPair): void {
    const { valueBytes } = pair;

    if (valueBytes > 0) {
      this.change += pairOverheadBytes + pair.end - pair.keyStart;
    }

    if (valueBytes === 0 || valueBytes >= largeBytes) {
      this.change -= this.replacedBytes(pair.key());
    } else if (++this.puts % sampleEvery === 0) {
      this.change -= sampleEvery * this.replacedBytes(pair.key());
    }
  }

  private replacedBytes(key: Key): number {
    const replaced = this.below.get(this.columnFamily, key);

    return replaced === undefined ? 0 : storedBytes(key, replaced.length);
  }
}
