import { assert } from '../../base/assert.ts';
import { Signal } from '../../base/signal.ts';
import { LiveBytes } from './live-bytes.ts';
import { type ColumnFamilyRules, type MergeHost, Merger } from './merger.ts';
import { StoreDamage } from './pairs.ts';
import { RunWriter, type Workshop } from './run-writer.ts';
import { Scrubber } from './scrubber.ts';
import type { SortedFile } from './sorted-file.ts';
import { namesIn, type StoreFolder } from './store-folder.ts';
import type { PairSource } from './stored-pair.ts';
import { type Checkpoint, Version } from './version.ts';

/** What a checkpoint adds to one space. */
export interface Addition {
  readonly columnFamily: string;
  /** Of records that have gone without a delete. */
  readonly lapsedBytes: number;
  sorted(): PairSource;
}

interface NewRun {
  readonly columnFamily: string;
  readonly files: SortedFile[];
  readonly liveBytesChange: number;
}

type Done = (hadRoom: boolean) => void;

/**
 * The store on disk: for each space, sorted runs that lie over one another. A checkpoint writes one
 * new run in sequence, so its cost does not grow with the data, as that of scattered writes to a
 * B-tree would.
 *
 * A file is durable before any version has it, and is kept until a durable manifest lacks it. So
 * whichever manifest a crash leaves, its files are there.
 */
export class LsmTree {
  /** Found in the background. A read that finds damage throws. */
  readonly damaged: Signal<[cause: string]> = new Signal();

  private readonly host: MergeHost;
  private readonly writer: RunWriter;
  private readonly merger: Merger;
  private readonly scrubber: Scrubber;
  private readonly releases = new Set<() => void>();
  private version: Version;
  private isSaving = false;
  private awaitingSave: Done[] = [];
  /** The files of the checkpoint under way. */
  private unlisted: SortedFile[] = [];
  private lastRunId: number;
  private isClosed = false;

  constructor(
    context: Workshop['context'],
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
      attempt: (step) => this.attempt(step),
      current: () => this.version,
      hold: (version) => this.hold(version),
      newRunId: () => ++this.lastRunId,
      publish: (version): void => {
        this.version = version;
        // If there is no room, the next checkpoint or `reclaim` saves it.
        this.save(() => {});
      },
    };
    this.writer = new RunWriter(this.host);
    this.merger = new Merger(this.host);
    this.scrubber = new Scrubber(this.host);

    this.releases.add(
      folder.hold(() => [...namesIn(this.version), ...this.unlisted.map(({ name }) => name)]),
    );
  }

  /** It may be ahead of what is durable. */
  get current(): Version {
    return this.version;
  }

  get durable(): Checkpoint {
    return this.host.folder.durable.checkpoint;
  }

  /** More runs would slow reads down, so a checkpoint had better wait. */
  get isCrowded(): boolean {
    return this.merger.isBehind;
  }

  /** Keeps a version's files until the function returned is called, or the backing is closed. */
  hold(version: Version): () => void {
    const release = this.host.folder.hold(() => namesIn(version));

    this.releases.add(release);

    return (): void => {
      release();
      this.releases.delete(release);
    };
  }

  /**
   * Adds all or nothing to the current version, one call at a time. It then needs saving. `done` gets
   * the version from just before, or undefined if the disk had no room.
   */
  add(
    checkpoint: Checkpoint,
    additions: readonly Addition[],
    done: (before: Version | undefined) => void,
  ): void {
    const below = this.version;
    const release = this.hold(below);
    const runs: NewRun[] = [];

    const finish = (hadRoom: boolean): void => {
      const before = this.version;

      release();
      this.unlisted = [];

      if (hadRoom) {
        this.version = this.extended(checkpoint, runs);
        done(before);
        this.merger.review();
      } else {
        this.host.folder.sweep();
        done(undefined);
      }
    };

    const writeNext = (): void =>
      this.writeRun(additions[runs.length] as Addition, below, (run) => {
        if (run === undefined || runs.push(run) === additions.length) {
          finish(run !== undefined);
        } else {
          writeNext();
        }
      });

    assert(!this.isClosed && additions.length > 0, 'a checkpoint adds to an open backing');
    writeNext();
  }

  /** Makes the current version durable. Calls that come during one write share the next. */
  save(done: Done): void {
    this.awaitingSave.push(done);

    if (!this.isSaving) {
      this.writeManifest();
    }
  }

  /** Removes what is no longer held. Saves do that too, but a full disk brings them to a stop. */
  reclaim(): void {
    const { folder } = this.host;

    folder.sweep();

    if (this.version !== folder.durable && !this.isSaving) {
      this.save(() => {});
    }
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
    { columnFamily, lapsedBytes, sorted }: Addition,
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
          this.unlisted.push(written.file);
        }

        if (written?.through === undefined) {
          done(written && { columnFamily, files, liveBytesChange: live.change - lapsedBytes });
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
      const run = { id: this.host.newRunId(), files, movedThrough: '', revision };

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
        this.attempt(() => done(hadRoom));
      }
    });
  }

  private attempt(step: () => void): void {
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
