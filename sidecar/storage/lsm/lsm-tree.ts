import { assert } from '../../base/assert.ts';
import { Signal } from '../../base/signal.ts';
import { Compactor } from './compactor.ts';
import type { ColumnFamilyRules, CompactorHost } from './compactor-host.ts';
import { LiveBytes } from './live-bytes.ts';
import { StoreDamage } from './pairs.ts';
import { type BackgroundHost, RunWriter } from './run-writer.ts';
import { Scrubber } from './scrubber.ts';
import type { SortedFile } from './sorted-file.ts';
import { namesIn, type StoreFolder } from './store-folder.ts';
import type { PairSource } from './stored-pair.ts';
import { type Checkpoint, Version } from './version.ts';

/** One column family's frozen memtable, which a checkpoint flushes as a new sorted run. */
export interface MemtableFlush {
  readonly columnFamily: string;
  /** The size of the records that have expired, without a tombstone, since the last flush. */
  readonly expiredBytes: number;
  sorted(): PairSource;
}

interface NewRun {
  readonly columnFamily: string;
  readonly files: SortedFile[];
  readonly liveBytesChange: number;
}

type Done = (hadRoom: boolean) => void;

/**
 * The store on disk, as a log-structured merge tree: each column family is a stack of sorted runs,
 * in which newer runs hide older ones. A checkpoint flushes each memtable as one new run, written
 * sequentially, so its cost does not grow with the data as that of a B-tree's scattered writes
 * would.
 *
 * A file is durable before any version lists it, and is deleted only once a durable manifest no
 * longer does. So whichever manifest a crash leaves, its files are there.
 */
export class LsmTree {
  /** Damage that a flush, a compaction or the scrubber has found. A foreground read throws. */
  readonly damaged: Signal<[cause: string]> = new Signal();

  private readonly host: CompactorHost;
  private readonly writer: RunWriter;
  private readonly compactor: Compactor;
  private readonly scrubber: Scrubber;
  private readonly releases = new Set<() => void>();
  private version: Version;
  private isSaving = false;
  private awaitingSave: Done[] = [];
  /** Files that the flush under way has written, and that no version lists yet. */
  private pendingFiles: SortedFile[] = [];
  private lastRunId: number;
  private isClosed = false;

  constructor(
    context: BackgroundHost['context'],
    folder: StoreFolder,
    rulesOf: (columnFamily: string) => ColumnFamilyRules,
  ) {
    this.version = folder.load();
    this.lastRunId = Math.max(
      0,
      ...[...this.version.trees.values()].flatMap(({ runs }) => runs.map(({ id }) => id)),
    );
    this.host = {
      context,
      folder,
      rulesOf,
      runStep: (step) => this.runStep(step),
      current: () => this.version,
      hold: (version) => this.hold(version),
      newRunId: () => ++this.lastRunId,
      publish: (version): void => {
        this.version = version;
        // If the disk is full, the next checkpoint or `reclaim` saves the version.
        this.save(() => {});
      },
    };
    this.writer = new RunWriter(this.host);
    this.compactor = new Compactor(this.host);
    this.scrubber = new Scrubber(this.host);

    this.releases.add(
      folder.hold(() => [...namesIn(this.version), ...this.pendingFiles.map(({ name }) => name)]),
    );
  }

  /** The version that reads use. It may be newer than the durable manifest. */
  get current(): Version {
    return this.version;
  }

  get durable(): Checkpoint {
    return this.host.folder.durable.checkpoint;
  }

  /** More runs would slow reads down, so checkpoints should wait: RocksDB's write stall. */
  get isCrowded(): boolean {
    return this.compactor.isBehind;
  }

  get isPurging(): boolean {
    return this.compactor.isPurging;
  }

  /** Keeps a version's files until the function returned is called, or the tree is closed. */
  hold(version: Version): () => void {
    const release = this.host.folder.hold(() => namesIn(version));

    this.releases.add(release);

    return (): void => {
      release();
      this.releases.delete(release);
    };
  }

  /**
   * Flushes memtables into the current version, atomically. Calls must not overlap, and the result
   * is durable only after `save`. `done` gets the version from just before the flush took effect,
   * or undefined if the disk was full.
   */
  flush(
    checkpoint: Checkpoint,
    flushes: readonly MemtableFlush[],
    done: (before: Version | undefined) => void,
  ): void {
    const below = this.version;
    const release = this.hold(below);
    const runs: NewRun[] = [];

    const finish = (hadRoom: boolean): void => {
      const before = this.version;

      release();
      this.pendingFiles = [];

      if (hadRoom) {
        this.version = this.extended(checkpoint, runs);
        done(before);
        this.compactor.review();
      } else {
        this.host.folder.sweep();
        done(undefined);
      }
    };

    const writeNext = (): void =>
      this.writeRun(flushes[runs.length] as MemtableFlush, below, (run) => {
        if (run === undefined || runs.push(run) === flushes.length) {
          finish(run !== undefined);
        } else {
          writeNext();
        }
      });

    assert(!this.isClosed && flushes.length > 0, 'a checkpoint flushes to an open LSM tree');
    writeNext();
  }

  /** Makes the current version durable. Calls that come during one write share the next. */
  save(done: Done): void {
    this.awaitingSave.push(done);

    if (!this.isSaving) {
      this.writeManifest();
    }
  }

  /**
   * Frees space on a full disk: purges superseded records, and deletes obsolete files. Every save
   * deletes those too, but on a full disk no save succeeds.
   */
  reclaim(): void {
    const { folder } = this.host;

    folder.sweep();

    if (this.version !== folder.durable && !this.isSaving) {
      this.save(() => {});
    }

    this.runStep(() => this.compactor.purge());
  }

  /** Nothing calls back after this. */
  close(): void {
    this.isClosed = true;
    this.scrubber.stop();

    for (const release of this.releases) {
      release();
    }
  }

  private writeRun(
    { columnFamily, expiredBytes, sorted }: MemtableFlush,
    below: Version,
    done: (run: NewRun | undefined) => void,
  ): void {
    const live = new LiveBytes(columnFamily, below);
    const source = { nextPair: sorted(), below: below.tree(columnFamily).runs, live };
    const files: SortedFile[] = [];

    const writeNext = (): void =>
      this.writer.write(source, (written) => {
        if (written?.file !== undefined) {
          files.push(written.file);
          this.pendingFiles.push(written.file);
        }

        if (written?.through === undefined) {
          done(written && { columnFamily, files, liveBytesChange: live.change - expiredBytes });
        } else {
          writeNext();
        }
      });

    writeNext();
  }

  private extended(checkpoint: Checkpoint, added: readonly NewRun[]): Version {
    const { revision } = checkpoint;
    let version = new Version(checkpoint, this.version.trees);

    for (const { columnFamily, files, liveBytesChange } of added) {
      const run = { id: this.host.newRunId(), files, compactedThrough: '', revision };

      version = version.withRuns(
        columnFamily,
        [run, ...version.tree(columnFamily).runs],
        liveBytesChange,
      );
    }

    return version;
  }

  private writeManifest(): void {
    const covered = this.awaitingSave.splice(0);

    this.isSaving = true;
    this.host.folder.save(this.version, (hadRoom) => {
      this.isSaving = false;

      if (this.awaitingSave.length > 0 && !this.isClosed) {
        this.writeManifest();
      }

      for (const done of covered) {
        this.runStep(() => done(hadRoom));
      }
    });
  }

  private runStep(step: () => void): void {
    try {
      if (!this.isClosed) {
        step();
      }
    } catch (error) {
      if (!(error instanceof StoreDamage)) {
        throw error;
      }

      this.damaged.emit(error.message);
    }
  }
}
