import type { Transaction } from 'lmdb';
import { assert } from '../base/assert.ts';
import type { Backing, Key, Pair, PinnedBacking } from '../base/environment.ts';
import type { DataFolder } from './data-folder.ts';
import { cannot, causeOf, orFatal } from './errors.ts';
import {
  type Changes,
  type Database,
  isDamage,
  maxStoredKeyBytes,
  openDatabase,
  readRange,
  removeDatabase,
  sizeOf,
} from './lmdb-file.ts';
import { StoreRoom } from './store-room.ts';

export interface BackingOptions {
  readonly folder: DataFolder;
  readonly path: string;
  /** Called in place of `done` when a write finds damage. A read that finds it throws. */
  readonly onDamage: (cause: string) => void;
}

/** One LMDB file. A missing or empty file is an empty backing, which the first write sets up. */
export class LmdbBacking implements Backing {
  private readonly options: BackingOptions;
  private readonly room: StoreRoom;
  private readonly pins = new Set<PinnedBacking>();
  private readonly ranges = new Set<Generator<Pair, void>>();
  private path: string;
  private database: Database | undefined;
  private isWriting = false;
  private isClosed = false;

  constructor(options: BackingOptions) {
    this.options = options;
    this.path = options.path;
    this.room = new StoreRoom(options.folder);

    this.database = orFatal(`open ${this.path}`, () => {
      return sizeOf(this.path) > 0 ? openDatabase(this.path) : undefined;
    });
  }

  get(key: Key): Buffer | undefined {
    return this.readKey(this.database, key, undefined);
  }

  range(start: Key, end: Key, reverse: boolean): Iterable<Pair> {
    return this.readPairs(this.database, start, end, reverse, undefined);
  }

  pin(): PinnedBacking {
    const database = this.database;
    const transaction = database?.useReadTransaction();
    const options = transaction && { transaction };

    const pin: PinnedBacking = {
      get: (key) => {
        assert(this.pins.has(pin), 'a released pin is not read');

        return this.readKey(database, key, options);
      },
      range: (start, end, reverse) => {
        assert(this.pins.has(pin), 'a released pin is not read');

        return this.readPairs(database, start, end, reverse, transaction);
      },
      release: () => {
        if (this.pins.delete(pin)) {
          transaction?.done();
        }
      },
    };

    this.pins.add(pin);

    return pin;
  }

  write(changes: Changes, done: (hadRoom: boolean) => void): void {
    assert(!this.isWriting && !this.isClosed, 'an open backing takes one write at a time');

    // LMDB would commit the part of a batch that came before a bad key.
    for (const [key] of changes) {
      assert(key.length > 0 && key.length <= maxStoredKeyBytes, 'a stored key fits');
    }

    this.isWriting = true;

    const finish = (outcome: 'written' | 'skipped' | 'failed', error?: unknown): void => {
      this.isWriting = false;

      if (this.isClosed) {
        return;
      }

      if (outcome !== 'failed') {
        done(outcome === 'written');
      } else if (this.room.explains(error)) {
        this.room.recordShortage(changes);
        done(false);
      } else if (isDamage(error)) {
        this.options.onDamage(causeOf(error));
      } else {
        throw cannot(`write ${this.path}`, error);
      }
    };

    if (this.room.isHopeless(changes)) {
      process.nextTick(finish, 'skipped');

      return;
    }

    // Leaving the promise makes whatever is thrown an ordinary uncaught exception.
    this.commit(changes).then(
      () => process.nextTick(finish, 'written'),
      (error: unknown) => process.nextTick(finish, 'failed', error),
    );
  }

  /** Follows the file to a new name. */
  moved(path: string): void {
    assert(!this.isWriting, 'a backing moves between writes');
    this.path = path;
  }

  /** Settles once a write under way has ended. That write does not call back. */
  async close(): Promise<void> {
    this.isClosed = true;

    // LMDB crashes if a cursor outlives its transaction, or a transaction its file.
    this.endRanges();

    for (const pin of this.pins) {
      pin.release();
    }

    await this.database?.close();
  }

  private readKey(
    database: Database | undefined,
    key: Key,
    options: { transaction: Transaction } | undefined,
  ): Buffer | undefined {
    assert(!this.isClosed, 'a replaced backing is not read');

    return key === '' ? undefined : database?.get(key, options);
  }

  /** A range that its reader drops would pin the file's old pages for ever, so each is tracked. */
  private readPairs(
    database: Database | undefined,
    start: Key,
    end: Key,
    reverse: boolean,
    transaction: Transaction | undefined,
  ): Iterable<Pair> {
    assert(!this.isClosed, 'a replaced backing is not read');

    if (database === undefined) {
      return [];
    }

    if (this.ranges.size === 0) {
      process.nextTick(() => this.endRanges());
    }

    const range = readRange(database, start, end, reverse, transaction);
    this.ranges.add(range);

    return range;
  }

  private endRanges(): void {
    for (const range of this.ranges) {
      range.return();
    }

    this.ranges.clear();
  }

  /** This thread only lists the changes. LMDB's own makes them, and flushes. */
  private async commit(changes: Changes): Promise<void> {
    const database = this.database ?? this.create();

    try {
      await database.batch(() => {
        for (const [key, value] of changes) {
          void (value === undefined ? database.remove(key) : database.put(key, value));
        }
      });
    } catch (error) {
      // The library gives the real cause as a second promise, which rejects.
      await (error as { commitError?: Promise<never> }).commitError;

      throw error;
    }
  }

  private create(): Database {
    try {
      this.database = openDatabase(this.path);
    } catch (error) {
      // On a full disk, half a header could be left, and taken for damage.
      removeDatabase(this.path);

      throw error;
    }

    this.options.folder.flushNow();

    return this.database;
  }
}
