import type { Key } from '../../base/key.ts';
import type { BackgroundHost } from './run-writer.ts';
import type { Version } from './version.ts';

export interface ColumnFamilyRules {
  /** How many runs of similar size are compacted. More means less rewriting, and slower reads. */
  readonly fanIn: number;
  /**
   * A compaction filter, for keys that expire without a tombstone. The function that it returns
   * maps a key to a bound: every key from the given one through the bound has expired in this
   * version.
   */
  expiredIn?(version: Version): (key: Key) => Key;
}

export interface CompactorHost extends BackgroundHost {
  current(): Version;
  publish(version: Version): void;
  /** Keeps a version's files until the returned function is called. */
  hold(version: Version): () => void;
  newRunId(): number;
  rulesOf(columnFamily: string): ColumnFamilyRules;
}
