import type { Key } from '../../base/key.ts';
import { KiB } from '../../base/limits.ts';
import { pairOverheadBytes } from './block.ts';
import type { StoredPair } from './stored-pair.ts';
import type { Version } from './version.ts';

/** A prime, so that the sample does not fall in step with a pattern of keys. */
const sampleEvery = 61;
/** A value this large costs more to write than to look up, so it is always counted exactly. */
const largeBytes = 8 * KiB;

export function storedBytes(key: Key, recordBytes: number): number {
  return pairOverheadBytes + key.length + recordBytes;
}

/**
 * Estimates how much a new run changes the size of the live data: the records that are not
 * superseded. Looking up what each put replaces would cost more than the put, so small puts are
 * sampled. Only the timing of compactions depends on the estimate, and a full compaction corrects
 * it.
 */
export class LiveBytes {
  change = 0;

  private readonly columnFamily: string;
  private readonly below: Version;
  /** Starts from the log position, so that each run takes a different sample. */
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
