import { formatVersion } from '../base/envelope.ts';
import type { Backing, Key, Pair } from '../base/environment.ts';
import { FatalError } from '../base/failure.ts';
import type { Mark } from '../base/mark.ts';
import type { Retention } from '../base/options.ts';
import { History } from './history.ts';
import { type Checkpoint, checkpointKey, decodeCheckpoint, encodeCheckpoint } from './inspect.ts';
import { OrderedMap, overlay } from './ordered-map.ts';
import type { Range } from './ranges.ts';
import { encodeRecord, revisionOf, type Space, StoreDamage, spaces } from './record.ts';
import { lastIndex, type StreamEvent, Streams } from './streams.ts';
import { Table, type Totals } from './table.ts';

/** The stream of changes to keys. A topic's name is never empty. */
export const changeStream: Key = '';

const nothing = Buffer.alloc(0);

/** A range as it was at one snapshot, whatever happens to the store afterwards. */
export interface PinnedRange {
  read(range: Range, reverse: boolean): Iterable<Pair>;
  release(): void;
}

/**
 * Versioned keys and streams over a backing. Writes gather in memory, and a checkpoint saves them in
 * bulk together with the log position, so the backing always holds the state after some entry.
 *
 * A revision numbers one transaction. Any read may throw `StoreDamage`.
 */
export class Store {
  readonly streams: Streams;
  readonly history: History;
  revision: number;

  private readonly backing: Backing;
  private readonly totals: Totals;
  private readonly tables = new Map<Space, Table>();
  private readonly data: Table;
  /** When each key was deleted, for as long as the change is in the stream. */
  private readonly tombstones: Table;
  private saved: Checkpoint;

  constructor(backing: Backing, snapshotMemoryBytes: number) {
    this.backing = backing;
    this.saved = readCheckpoint(backing);
    this.revision = this.saved.revision;
    this.totals = { hash: this.saved.hash, unsavedBytes: 0 };
    this.data = this.table(spaces.data);
    this.tombstones = this.table(spaces.tombstones);
    this.streams = new Streams(this.table(spaces.streamHeads), this.table(spaces.streamChunks));
    this.history = new History(this.revision, snapshotMemoryBytes);
  }

  get checkpointMark(): Mark {
    return this.saved.mark;
  }

  get hash(): number {
    return this.totals.hash;
  }

  get unsavedBytes(): number {
    return this.totals.unsavedBytes;
  }

  /** The oldest snapshot that can be certified. It follows from the log alone. */
  get horizon(): number {
    return this.streams.trimmedThrough(changeStream).revision;
  }

  table(space: Space): Table {
    const table = this.tables.get(space) ?? new Table(space, this.backing, this.totals);
    this.tables.set(space, table);

    return table;
  }

  latest(key: Key): Buffer | undefined {
    return this.data.get(key);
  }

  latestIn(range: Range): Iterable<Pair> {
    return this.data.range(range);
  }

  /** The history must cover the snapshot, here and in `scan` and `pin`. */
  read(key: Key, snapshot: number): Buffer | undefined {
    const before = this.history.at(key, snapshot);

    return before === undefined ? this.data.get(key) : (before ?? undefined);
  }

  scan(range: Range, snapshot: number, reverse: boolean): Iterable<Pair> {
    const overwritten = this.history.range(range, snapshot, reverse);

    return overlay(overwritten, this.data.range(range, reverse), reverse);
  }

  pin(range: Range, snapshot: number): PinnedRange {
    const backing = this.backing.pin();
    const frozen = new OrderedMap<Buffer | null>();

    for (const layer of [
      this.data.unsaved.range(range, false),
      this.history.range(range, snapshot, false),
    ]) {
      for (const [key, record] of layer) {
        frozen.set(key, record);
      }
    }

    return {
      read: (rest, reverse) =>
        overlay(frozen.range(rest, reverse), this.data.saved(backing, rest, reverse), reverse),
      release: () => backing.release(),
    };
  }

  /** For a snapshot within the horizon. Both ways of finding out give the same answer. */
  hasChanged(key: Key, snapshot: number): boolean {
    if (this.history.covers(snapshot)) {
      return this.history.hasChanged(key, snapshot);
    }

    const record = this.data.get(key) ?? this.tombstones.get(key);

    return record !== undefined && revisionOf(record) > snapshot;
  }

  /** For a snapshot within the horizon, in the order in which they changed. */
  *keysChangedAfter(snapshot: number): Generator<Key> {
    if (this.history.covers(snapshot)) {
      yield* this.history.keysChangedAfter(snapshot);
      return;
    }

    for (const { key } of this.streams.after(changeStream, {
      revision: snapshot,
      index: lastIndex,
    })) {
      yield key;
    }
  }

  /** Writes at the present revision, each key at most once. No value means delete. */
  write(key: Key, value: Buffer | undefined, index: number): void {
    const { revision, data, tombstones } = this;
    const before = data.get(key);

    if (before === undefined && value === undefined) {
      return;
    }

    if (value === undefined) {
      tombstones.replace(
        key,
        tombstones.get(key),
        encodeRecord(tombstones.space, key, revision, nothing),
      );
    }

    data.replace(key, before, value && encodeRecord(data.space, key, revision, value));
    this.history.record(key, revision, before);
    this.streams.append(changeStream, { revision, index, key, value });
  }

  /** Ends a log entry: stores its events, trims the streams that they went to, and returns them. */
  sealEvents(retention: Retention): ReadonlyMap<Key, readonly StreamEvent[]> {
    const sealed = this.streams.seal();

    for (const stream of sealed.keys()) {
      if (stream === changeStream) {
        this.dropTombstones(this.streams.trim(stream, retention.changeHistoryBytes));
      } else {
        this.streams.trim(stream, retention.topicHistoryBytes);
      }
    }

    return sealed;
  }

  /** Between entries only, and one at a time. */
  checkpoint(mark: Mark, done: (hadRoom: boolean) => void): void {
    const checkpoint = { mark, revision: this.revision, hash: this.hash };
    const { unsavedBytes } = this.totals;
    const taken = [...this.tables.values()].map((table) => ({
      table,
      overrides: [...table.unsaved.entries()],
    }));
    const changes = taken.flatMap(({ table, overrides }) =>
      overrides.map(([key, record]) => [table.space + key, record ?? undefined] as const),
    );

    changes.push([checkpointKey, encodeCheckpoint(checkpoint)]);

    this.backing.write(changes, (hadRoom) => {
      if (hadRoom) {
        this.saved = checkpoint;
        this.totals.unsavedBytes -= unsavedBytes;

        for (const { table, overrides } of taken) {
          table.forget(overrides);
        }
      }

      done(hadRoom);
    });
  }

  private dropTombstones(trimmed: readonly StreamEvent[]): void {
    for (const { key, value, revision } of trimmed) {
      const tombstone = value === undefined ? this.tombstones.get(key) : undefined;

      if (tombstone !== undefined && revisionOf(tombstone) === revision) {
        this.tombstones.replace(key, tombstone, undefined);
      }
    }
  }
}

function readCheckpoint(backing: Backing): Checkpoint {
  const result = decodeCheckpoint(backing.get(checkpointKey));

  if (result.kind === 'newer') {
    throw new FatalError(
      `The store in the data folder has format ${result.format}, which is newer than this ` +
        `version of Quorate can read (${formatVersion}). Run a newer version.`,
    );
  }

  if (result.kind === 'damaged') {
    throw new StoreDamage(result.cause);
  }

  return result.checkpoint;
}
