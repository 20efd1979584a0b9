import type { Key } from '../../base/key.ts';
import { limits } from '../../base/limits.ts';
import type { StateCore } from '../../state/core.ts';
import type { LoggedClock } from '../../state/logged-clock.ts';
import { abort, commitAt, type Verdict } from '../../state/outcome.ts';
import type { StoreReader } from '../../state/store-reader.ts';
import { columnFamilies, contentOf, numberKey } from '../../storage/mvcc/record.ts';
import { compareStreamPositions, type StreamPosition } from '../../storage/mvcc/stream-format.ts';
import type { Table } from '../../storage/mvcc/table.ts';
import {
  type AppendChunk,
  appendChunkCommand,
  type CompleteUpload,
  completeUploadCommand,
  deleteCheckpointCommand,
} from './commands.ts';
import { DeletedCheckpoints } from './deleted-checkpoints.ts';

/** Each new chunk removes more than one old chunk, so that clean-up keeps up with any load. */
const removalsPerChunk = 2;
const removalsPerTick = 16;

const givenUp = abort('CHANGE_REFUSED', '', 'The checkpoint took too long, and was given up.');
const tooMany = abort('CHANGE_REFUSED', '', 'Too many checkpoints are being stored. Try later.');

/** Stored as JSON, so the field names are part of the format. `pieces` counts the chunks. */
interface StoredUpload {
  readonly upload: Key;
  pieces: number;
  bytes: number;
}

export interface AppCheckpoint extends StoredUpload {
  readonly place: StreamPosition;
}

/** An upload that belongs to no topic, because it is incomplete or is being removed. */
interface UnattachedUpload extends StoredUpload {
  /** When its last chunk arrived, by the replicated clock. Null once it is being removed. */
  usedAtMs: number | null;
}

/**
 * The replicated state of app checkpoints: saved copies of the state that an app has built from a
 * topic. Each chunk is a separate command, so a checkpoint may have any size. A topic keeps its
 * last two checkpoints, so that a download can finish while a newer one is saved.
 */
export class AppCheckpointState {
  private readonly store: StoreReader;
  private readonly clock: LoggedClock;
  private readonly table: Table;
  private readonly deleted: DeletedCheckpoints;
  private unattached: UnattachedUpload[];

  constructor({ store, clock, commands }: Pick<StateCore, 'store' | 'clock' | 'commands'>) {
    this.store = store;
    this.clock = clock;
    this.table = store.table(columnFamilies.appCheckpoints);
    this.deleted = new DeletedCheckpoints(this.table);
    this.unattached = this.read('loose');

    commands.register(appendChunkCommand, (chunk) => this.add(chunk));
    commands.register(completeUploadCommand, (command) => this.complete(command));
    commands.register(deleteCheckpointCommand, ({ topic }) => this.delete(topic));
    clock.listen(this);
  }

  get needsTicks(): boolean {
    return this.unattached.length > 0 || !this.deleted.isEmpty;
  }

  latest(topic: Key): AppCheckpoint | undefined {
    return this.read<AppCheckpoint>(`topic ${topic}`)[0];
  }

  chunkOf({ upload }: StoredUpload, index: number): Buffer | undefined {
    const record = this.table.get(chunkKey(upload, index));

    return record && contentOf(record);
  }

  private add({ upload, index, data }: AppendChunk): Verdict {
    this.removeSome(removalsPerChunk);

    if (index === 0 && this.unattached.length >= limits.maxLooseCheckpoints) {
      return tooMany;
    }

    if (index === 0) {
      this.unattached.push({ upload, pieces: 0, bytes: 0, usedAtMs: this.clock.nowMs });
    }

    const open = this.findOpen(upload, index);

    if (open === undefined) {
      return givenUp;
    }

    this.table.put(chunkKey(upload, index), data);
    open.pieces += 1;
    open.bytes += data.length;
    open.usedAtMs = this.clock.nowMs;
    this.write('loose', this.unattached);

    return commitAt(this.store.revision);
  }

  /**
   * Attaches the upload to its topic, or drops it if the topic's latest checkpoint is as recent.
   */
  private complete({ upload, pieces, topic, place }: CompleteUpload): Verdict {
    const open = this.findOpen(upload, pieces);
    const kept = this.read<AppCheckpoint>(`topic ${topic}`);

    if (open === undefined) {
      return givenUp;
    }

    open.usedAtMs = null;

    if (place.revision > this.store.revision) {
      this.write('loose', this.unattached);

      return abort('INVALID_TOKEN', '', 'The token is not one that Quorate gave out.');
    }

    if (kept[0] === undefined || compareStreamPositions(place, kept[0].place) > 0) {
      const dropped = kept.splice(1).map((older) => ({ ...older, usedAtMs: null }));

      this.write(`topic ${topic}`, [{ upload, pieces, bytes: open.bytes, place }, ...kept]);
      this.unattached = [...this.unattached.filter((each) => each !== open), ...dropped];
    }

    this.write('loose', this.unattached);

    return commitAt(this.store.revision);
  }

  /** Removes a few chunks now and leaves the rest to later ticks, since there may be any number. */
  private delete(topic: Key): Verdict {
    for (const checkpoint of this.read<AppCheckpoint>(`topic ${topic}`)) {
      this.deleted.push(checkpoint);
    }

    this.write(`topic ${topic}`, []);
    this.removeSome(removalsPerTick);

    return commitAt(this.store.revision);
  }

  tick(): void {
    for (const each of this.unattached) {
      if (this.clock.nowMs - (each.usedAtMs ?? 0) > limits.maxCheckpointPauseMs) {
        each.usedAtMs = null;
      }
    }

    this.removeSome(removalsPerTick);
  }

  private findOpen(upload: Key, pieces: number): UnattachedUpload | undefined {
    return this.unattached.find(
      (each) => each.upload === upload && each.pieces === pieces && each.usedAtMs !== null,
    );
  }

  private removeSome(most: number): void {
    let left = most;

    for (const each of this.unattached.filter(({ usedAtMs }) => usedAtMs === null)) {
      for (; left > 0 && each.pieces > 0; left -= 1) {
        each.pieces -= 1;
        this.table.delete(chunkKey(each.upload, each.pieces));
      }
    }

    for (const { upload, index } of this.deleted.take(left)) {
      this.table.delete(chunkKey(upload, index));
    }

    this.unattached = this.unattached.filter(({ pieces }) => pieces > 0);
    this.write('loose', this.unattached);
  }

  private read<Item>(key: Key): Item[] {
    const record = this.table.get(key);

    return record === undefined ? [] : JSON.parse(contentOf(record).toString());
  }

  private write(key: Key, items: readonly StoredUpload[]): void {
    const value = items.length === 0 ? undefined : Buffer.from(JSON.stringify(items));

    this.table.replace(key, this.table.get(key), value);
  }
}

function chunkKey(upload: Key, index: number): Key {
  return `piece ${upload}${numberKey(index)}`;
}

export type AppCheckpointReader = Pick<AppCheckpointState, 'latest' | 'chunkOf'>;
