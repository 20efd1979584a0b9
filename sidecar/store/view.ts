import type { Key } from '../base/environment.ts';
import { type Override, overlay, type Pair, type Range, withoutHidden } from './backing/pairs.ts';
import type { Version } from './backing/version.ts';
import type { Memtable } from './memtable.ts';
import type { Space } from './record.ts';

/** One space at one snapshot. It can be read for as long as its version's files are kept. */
export class View {
  /** It holds nothing from after the snapshot. */
  readonly version: Version;

  private readonly space: Space;
  /** All writes since the version, newest first. */
  private readonly memtables: readonly Memtable[];
  private readonly snapshot: number;

  constructor(space: Space, memtables: readonly Memtable[], version: Version, snapshot: number) {
    this.space = space;
    this.memtables = memtables;
    this.version = version;
    this.snapshot = snapshot;
  }

  get(key: Key): Buffer | undefined {
    for (const memtable of this.memtables) {
      const record = memtable.get(key, this.snapshot);

      if (record !== undefined) {
        return record ?? undefined;
      }
    }

    return this.version.get(this.space, key);
  }

  range(range: Range, reverse: boolean): Iterable<Pair> {
    return withoutHidden(overlay(this.layers(range, reverse, 0), reverse));
  }

  layers(range: Range, reverse: boolean, sinceRevision: number): Iterable<Override>[] {
    return [
      ...this.memtables.map((memtable) => memtable.range(range, reverse, this.snapshot)),
      ...this.version.layers(this.space, range, reverse, sinceRevision),
    ];
  }
}
