import { ByteWriter } from '../../base/bytes.ts';
import type { Context } from '../../base/context.ts';
import type { Key } from '../../base/environment.ts';
import { FileBuilder } from './file-format.ts';
import { hashOf } from './filter.ts';
import type { LiveBytes } from './live-bytes.ts';
import { candidateIn, type Run } from './run.ts';
import type { SortedFile } from './sorted-file.ts';
import type { StoreFolder } from './store-folder.ts';
import type { PairSource } from './stored-pair.ts';

/**
 * A file is built over many turns, so that no request waits long behind it. A turn does more when
 * other work has kept it waiting, or a busy member would never finish one.
 */
const turnsPerFile = { most: 128, fewest: 8 };
const sharePerMsWaited = 1 / 32;
/** What a pair costs to handle beyond its bytes, in bytes. */
const pairWork = 100;

/** What the tasks of one backing share. */
export interface Workshop {
  readonly context: Pick<Context, 'clock' | 'tuning' | 'counters'>;
  readonly folder: StoreFolder;
  /** Runs a step of a task, unless the backing has been closed. Damage that it finds is reported. */
  attempt(step: () => void): void;
}

export interface Source {
  readonly nextPair: PairSource;
  /** A delete is written only if one of these may have the key. They must be held meanwhile. */
  readonly below: readonly Run[];
  isObsolete?(key: Key): boolean;
  /** Sees all that is taken. */
  readonly live?: LiveBytes;
}

export interface Written {
  /** Undefined if nothing that was read had to be kept. */
  readonly file: SortedFile | undefined;
  /** The last key read. Undefined if the source is used up. */
  readonly through: Key | undefined;
}

/** Writes sorted files, one at a time, from one buffer. */
export class RunWriter {
  private readonly workshop: Workshop;
  private readonly output = new ByteWriter();

  constructor(workshop: Workshop) {
    this.workshop = workshop;
  }

  /** Takes enough from the source for one file. `done` gets undefined if the disk had no room. */
  write(source: Source, done: (written: Written | undefined) => void): void {
    const { context, attempt } = this.workshop;
    const { storeFileBytes, blockBytes } = context.tuning;

    this.output.clear();

    const builder = new FileBuilder(this.output, blockBytes);
    let yieldedAtMs = context.clock.now();

    const proceed = (): void => {
      const share = shareAfter(context.clock.now() - yieldedAtMs);
      const through = take(source, builder, share * storeFileBytes);

      if (through === undefined || builder.bytes >= storeFileBytes) {
        this.finish(builder, through, done);
      } else {
        yieldedAtMs = context.clock.now();
        context.clock.defer(() => attempt(proceed));
      }
    };

    context.clock.defer(() => attempt(proceed));
  }

  private finish(
    builder: FileBuilder,
    through: Key | undefined,
    done: (written: Written | undefined) => void,
  ): void {
    const { context, folder, attempt } = this.workshop;
    const built = builder.finish();

    if (built === undefined) {
      done({ file: undefined, through });

      return;
    }

    const file = folder.open(folder.newName('sorted'), built.summary);

    context.counters.storeWrittenBytes += built.content.length;
    folder.create(file.name, built.content, (hadRoom) =>
      attempt(() => done(hadRoom ? { file, through } : undefined)),
    );
  }
}

/** How much of a file one turn builds. */
function shareAfter(waitedMs: number): number {
  return Math.min(1 / turnsPerFile.most + waitedMs * sharePerMsWaited, 1 / turnsPerFile.fewest);
}

/** Returns the last key read, or undefined at the end of the source. */
function take(source: Source, builder: FileBuilder, maxWork: number): Key | undefined {
  const { nextPair, below, live } = source;

  for (let work = 0, pair = nextPair(); pair !== undefined; pair = nextPair()) {
    live?.note(pair);

    if (pair.valueBytes === 0 ? hidesAny(below, pair.key()) : !source.isObsolete?.(pair.key())) {
      builder.add(pair);
    }

    work += pairWork + pair.end - pair.start;

    if (work >= maxWork) {
      return pair.key();
    }
  }

  return undefined;
}

function hidesAny(runs: readonly Run[], key: Key): boolean {
  const hash = hashOf(key);

  return runs.some((run) => candidateIn(run, key, hash) !== undefined);
}
