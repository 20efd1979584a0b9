import { assert, defined } from '../../base/assert.ts';
import type { Backing, BackingReader, StoreEngine } from '../../base/environment.ts';
import { createTree, treeRange } from '../../store/ordered-map.ts';
import type { Drive } from './drive.ts';
import type { Process } from './process.ts';

type Tree = ReturnType<typeof createTree<Buffer>>;

interface Contents {
  /** What readers see. It runs ahead of `durable` while a write is under way. */
  visible: Tree;
  durable: Tree;
}

/** Stands in for LMDB: an ordered map whose writes are atomic, and durable once they are done. */
export class StoreFile {
  private readonly drive: Drive;
  private contents: Contents = emptyContents();

  constructor(drive: Drive) {
    this.drive = drive;
  }

  get reader(): BackingReader {
    return readerOf(() => this.contents.visible);
  }

  /** Changes the file behind the back of whoever has it open. */
  tamper(change: (tree: Tree) => void): void {
    for (const tree of new Set([this.contents.visible, this.contents.durable])) {
      change(tree);
    }
  }

  clear(): void {
    this.contents = emptyContents();
  }

  /** Settles a write that was under way when its process ended. */
  abandonWrite(isKept: boolean): void {
    const tree = isKept ? this.contents.visible : this.contents.durable;

    this.contents = { visible: tree, durable: tree };
  }

  open(process: Process): StoreEngine {
    let staged: { contents: Contents; backing: Backing } | undefined;

    const backingOf = (contents: Contents): Backing =>
      this.backingOf(process, contents, () => [this.contents, staged?.contents].includes(contents));

    const engine = {
      current: backingOf(this.contents),
      stage: (): Backing => {
        const contents = emptyContents();
        staged = { contents, backing: backingOf(contents) };

        return staged.backing;
      },
      promote: (): void => {
        const { contents, backing } = defined(staged, 'only a staged backing is promoted');

        process.step();
        this.contents = contents;
        engine.current = backing;
        staged = undefined;
        process.step();
      },
      discard: (): void => {
        process.step();
        this.clear();
        engine.current = backingOf(this.contents);
        process.step();
      },
    };

    return engine;
  }

  private backingOf(process: Process, contents: Contents, isInUse: () => boolean): Backing {
    let isWriting = false;

    const whileInUse = (tree: Tree): Tree => {
      assert(isInUse(), 'a replaced backing is not used');

      return tree;
    };

    return {
      ...readerOf(() => whileInUse(contents.visible)),
      pin: () => {
        const { visible } = contents;

        return { ...readerOf(() => whileInUse(visible)), release: (): void => {} };
      },
      write: (changes, done): void => {
        const hasRoom = !this.drive.isFull;

        const show = (): void => {
          const next = contents.visible.clone();

          for (const [key, value] of hasRoom ? changes : []) {
            if (value === undefined) {
              next.delete(key);
            } else {
              next.set(key, Buffer.from(value));
            }
          }

          contents.visible = next;
        };

        const flush = (): void => {
          contents.durable = contents.visible;
          process.run(() => {
            isWriting = false;

            if (isInUse()) {
              done(hasRoom);
            }
          });
        };

        assert(isInUse() && !isWriting, 'a backing takes one write at a time');
        isWriting = true;
        process.step();
        this.drive.perform(process, [show, flush]);
      },
    };
  }
}

function emptyContents(): Contents {
  const tree = createTree<Buffer>();

  return { visible: tree, durable: tree };
}

function readerOf(tree: () => Tree): BackingReader {
  return {
    get: (key) => tree().get(key),
    range: (start, end, reverse) => treeRange(tree(), { start, end }, reverse),
  };
}
