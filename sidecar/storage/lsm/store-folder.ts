import type { Context } from '../../base/context.ts';
import type { Disk } from '../../base/environment.ts';
import { BlockCache } from './block-cache.ts';
import { Cache } from './cache.ts';
import type { Summary } from './file-format.ts';
import { Hints } from './hints.ts';
import { decodeManifest, encodeManifest } from './manifest.ts';
import { StoreDamage } from './pairs.ts';
import { type FileAccess, readStored, SortedFile } from './sorted-file.ts';
import { Version } from './version.ts';

/** Of the cache. A miss on a file's index and filter costs ten times what one on a block does. */
const blockShare = 1 / 6;

/** A staged manifest lists a snapshot that has been received. It counts for nothing yet. */
type Kind = 'sorted' | 'manifest' | 'staged';

const namePattern = /^store-(\d{12})\.(?:sorted|manifest|staged)$/;
const asidePrefix = 'damaged-';

/** A version, and the manifest that has it. An empty store has none. */
interface Saved {
  readonly version: Version;
  readonly manifest: string | undefined;
}

/**
 * The store's files. Each has a number that no other has had, and none is ever changed. A file stays
 * for as long as someone holds it, so a crash or an abandoned task leaves nothing behind for long.
 */
export class StoreFolder {
  private readonly disk: Disk;
  private readonly access: FileAccess;
  private readonly holders = new Set<() => Iterable<string>>();
  private lastNumber: number;
  private saved: Saved = { version: Version.empty, manifest: undefined };

  constructor({ disk, tuning }: Pick<Context, 'disk' | 'tuning'>) {
    this.disk = disk;
    this.access = {
      disk,
      cache: new Cache((1 - blockShare) * tuning.cacheBytes),
      blockCache: new BlockCache(blockShare * tuning.cacheBytes),
      hints: new Hints(),
    };
    this.lastNumber = Number(namePattern.exec(this.names().at(-1) ?? '')?.[1] ?? 0);
  }

  /** The version that a crash would leave. */
  get durable(): Version {
    return this.saved.version;
  }

  /** Comes before all else, and again after the store has been replaced. May throw `StoreDamage`. */
  load(): Version {
    const manifest = this.names().findLast(isManifest);

    this.saved = {
      version: manifest === undefined ? Version.empty : this.read(manifest),
      manifest,
    };

    return this.saved.version;
  }

  /** One at a time. */
  save(version: Version, done: (hadRoom: boolean) => void): void {
    const before = this.saved;
    const manifest = this.newName('manifest');
    const release = this.hold(() => [manifest, ...namesIn(version)]);

    this.disk.create(manifest, encodeManifest(version), (hadRoom) => {
      // The store may have been replaced meanwhile, and this manifest is then a stray.
      if (hadRoom && this.saved === before) {
        this.saved = { version, manifest };
      }

      release();
      this.sweep();
      done(hadRoom);
    });
  }

  open(name: string, summary: Summary): SortedFile {
    return new SortedFile(this.access, name, summary);
  }

  newName(kind: Kind): string {
    this.lastNumber += 1;

    return `store-${String(this.lastNumber).padStart(12, '0')}.${kind}`;
  }

  /** The file is held until `done` has returned. */
  create(name: string, content: Buffer, done: (hadRoom: boolean) => void): void {
    const release = this.hold(() => [name]);

    this.disk.create(name, content, (hadRoom) => {
      done(hadRoom);
      release();
    });
  }

  /** Makes a staged manifest the store, at once and durably. */
  promote(staged: string): void {
    this.disk.rename([[staged, this.newName('manifest')]]);
  }

  /** Returns the function that lets go. */
  hold(names: () => Iterable<string>): () => void {
    this.holders.add(names);

    return () => this.holders.delete(names);
  }

  /** Removes the files that are neither part of the durable version nor held. */
  sweep(): void {
    const { version, manifest } = this.saved;
    const wanted = [...this.holders].flatMap((names) => [...names()]);
    const held = new Set([manifest, ...namesIn(version), ...wanted]);

    for (const name of this.names()) {
      if (!held.has(name)) {
        this.access.cache.drop(name);
        this.disk.remove(name);
      }
    }
  }

  /** Leaves the store empty. Its files are kept for a person to look at, in place of any before. */
  setAside(): void {
    const names = this.names();

    if (names.some((name) => name.endsWith('.sorted'))) {
      this.discardSetAside();
    }

    // Manifests go first. One that a crash left would be set aside again, over the first half.
    const manifestsFirst = new Set([...names.filter(isManifest), ...names]);

    this.disk.rename([...manifestsFirst].map((name) => [name, asidePrefix + name]));
  }

  discardSetAside(): void {
    for (const name of this.disk.list().filter((each) => each.startsWith(asidePrefix))) {
      this.disk.remove(name);
    }
  }

  private read(manifest: string): Version {
    const { disk } = this;
    const sealed = readStored(disk, manifest, 0, disk.size(manifest) ?? 0);
    const version = decodeManifest(manifest, sealed, (name, summary) => this.open(name, summary));

    if (version.files.some(({ name, summary }) => disk.size(name) !== summary.bytes)) {
      throw new StoreDamage('a file is missing, or cut short');
    }

    return version;
  }

  /** Oldest first. */
  private names(): string[] {
    return this.disk.list().filter(isStoreFile).sort();
  }
}

export function isStoreFile(name: string): boolean {
  return namePattern.test(name);
}

function isManifest(name: string): boolean {
  return name.endsWith('.manifest');
}

export function namesIn(version: Version): string[] {
  return version.files.map(({ name }) => name);
}
