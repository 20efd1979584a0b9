import { ByteWriter } from '../../base/bytes.ts';
import type { Context } from '../../base/context.ts';
import type { Key } from '../../base/key.ts';
import { FileBuilder } from './file-format.ts';
import { hashOf } from './filter.ts';
import type { LiveBytes } from './live-bytes.ts';
import { candidateIn, type SortedRun } from './run.ts';
import type { SortedFile } from './sorted-file.ts';
import type { StoreFolder } from './store-folder.ts';
import type { PairSource } from './stored-pair.ts';

/**
 * A file is built over many turns of the event loop, so that no request waits long behind it. A
 * turn builds more when other work has delayed it, or a busy member would never finish a file.
 */
const turnsPerFile = { most: 128, fewest: 8 };
const sharePerMsWaited = 1 / 32;
/** The fixed cost of handling a pair, as the number of bytes that would cost as much to copy. */
const pairWork = 100;
/** A file is rewritten only if no more than this share of it is left. */
const maxShareLeft = 63 / 64;

/** What the background tasks of one LSM tree share. */
export interface BackgroundHost {
  readonly context: Pick<Context, 'clock' | 'tuning' | 'counters'>;
  readonly folder: StoreFolder;
  /** Runs a step of a task, unless the tree is closed. Reports any `StoreDamage` that it throws. */
  runStep(step: () => void): void;
}

export interface RunInput {
  readonly nextPair: PairSource;
  /**
   * The older runs. A tombstone is written only if one of them may have the key. The caller must
   * hold their files during the write.
   */
  readonly below: readonly SortedRun[];
  isObsolete?(key: Key): boolean;
  /** Is shown every pair that is read, whether or not the pair is written. */
  readonly live?: LiveBytes;
  /**
   * The one file that the source reads. All that is kept goes into one new file, unless that would
   * free next to nothing: the old file is then given back.
   */
  readonly replaces?: SortedFile;
}

export interface WrittenFile {
  /** Undefined if nothing that was read had to be kept. */
  readonly file: SortedFile | undefined;
  /** The last key read. Undefined if the source is used up. */
  readonly through: Key | undefined;
}

/** Writes sorted files, one at a time, from one buffer. */
export class RunWriter {
  private readonly host: BackgroundHost;
  private readonly output = new ByteWriter();

  constructor(host: BackgroundHost) {
    this.host = host;
  }

  /** Takes enough from the source for one file. `done` gets undefined if the disk had no room. */
  write(source: RunInput, done: (written: WrittenFile | undefined) => void): void {
    const { context, runStep } = this.host;
    const { storeFileBytes, blockBytes } = context.tuning;

    this.output.clear();

    const builder = new FileBuilder(this.output, blockBytes);
    let yieldedAtMs = context.clock.now();

    const proceed = (): void => {
      const share = shareAfter(context.clock.now() - yieldedAtMs);
      const through = take(source, builder, share * storeFileBytes);

      if (through === undefined || (builder.bytes >= storeFileBytes && !source.replaces)) {
        this.finish(builder, through, source.replaces, done);
      } else {
        yieldedAtMs = context.clock.now();
        context.clock.defer(() => runStep(proceed));
      }
    };

    context.clock.defer(() => runStep(proceed));
  }

  private finish(
    builder: FileBuilder,
    through: Key | undefined,
    replaces: SortedFile | undefined,
    done: (written: WrittenFile | undefined) => void,
  ): void {
    const { context, folder, runStep } = this.host;
    const built = builder.finish();

    if (
      built === undefined ||
      built.summary.bytes > maxShareLeft * (replaces?.summary.bytes ?? Infinity)
    ) {
      done({ file: built && replaces, through });

      return;
    }

    const file = folder.open(folder.newName('sorted'), built.summary);

    context.counters.storeWrittenBytes += built.content.length;
    folder.create(file.name, built.content, (hadRoom) =>
      runStep(() => done(hadRoom ? { file, through } : undefined)),
    );
  }
}

/** How much of a file one turn builds. */
function shareAfter(waitedMs: number): number {
  return Math.min(1 / turnsPerFile.most + waitedMs * sharePerMsWaited, 1 / turnsPerFile.fewest);
}

/** Adds pairs to the file, up to `maxWork`. Returns the last key read, or undefined at the end. */
function take(source: RunInput, builder: FileBuilder, maxWork: number): Key | undefined {
  const { nextPair, below, live } = source;

  for (let work = 0, pair = nextPair(); pair !== undefined; pair = nextPair()) {
    live?.note(pair);

    if (pair.valueBytes === 0 ? mayAnyHold(below, pair.key()) : !source.isObsolete?.(pair.key())) {
      builder.add(pair);
    }

    work += pairWork + pair.end - pair.start;

    if (work >= maxWork) {
      return pair.key();
    }
  }

  return undefined;
}

function mayAnyHold(runs: readonly SortedRun[], key: Key): boolean {
  const hash = hashOf(key);

  return runs.some((run) => candidateIn(run, key, hash) !== undefined);
}
