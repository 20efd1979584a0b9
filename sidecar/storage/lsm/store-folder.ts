import type { Context } from '../../base/context.ts';
import { decodeIntact } from '../../base/envelope.ts';
import type { Disk } from '../../base/environment.ts';
import { BlockCache } from './block-cache.ts';
import type { FileSummary } from './file-format.ts';
import { LookupHints } from './lookup-hints.ts';
import { decodeManifest, encodeManifest } from './manifest.ts';
import { MetaBlockCache } from './meta-block-cache.ts';
import { StoreDamage } from './pairs.ts';
import { type FileAccess, readStored, SortedFile } from './sorted-file.ts';
import { Version } from './version.ts';

/**
 * The share of the cache that goes to data blocks. The rest is for index and filter blocks, where a
 * miss costs ten times as much.
 */
const blockShare = 1 / 6;

/**
 * A staged manifest lists a snapshot that has been received. Recovery ignores it until it is
 * promoted.
 */
type Kind = 'sorted' | 'manifest' | 'staged';

const namePattern = /^store-(\d{12})\.(?:sorted|manifest|staged)$/;
const asidePrefix = 'damaged-';

/** A version, and the name of its manifest. An empty store has no manifest. */
interface Saved {
  readonly version: Version;
  readonly manifest: string | undefined;
}

/**
 * The store's files. Each has a number that is never reused, and none is ever changed. `sweep`
 * deletes every file that is neither durable state nor held, so what a crash or an abandoned task
 * leaves behind soon goes.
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
      metaBlockCache: new MetaBlockCache((1 - blockShare) * tuning.cacheBytes),
      blockCache: new BlockCache(blockShare * tuning.cacheBytes),
      hints: new LookupHints(),
    };
    this.lastNumber = Number(namePattern.exec(this.names().at(-1) ?? '')?.[1] ?? 0);
  }

  /** The version that a crash would leave. */
  get durable(): Version {
    return this.saved.version;
  }

  freeBytes(): number {
    return this.disk.freeBytes();
  }

  /**
   * Reads the newest manifest. Call it first, and again after a snapshot has replaced the store.
   * May throw `StoreDamage`.
   */
  load(): Version {
    const manifest = this.names().findLast(isManifest);

    this.saved = {
      version: manifest === undefined ? Version.empty : this.read(manifest),
      manifest,
    };

    return this.saved.version;
  }

  /** Writes a new manifest. Calls must not overlap. */
  save(version: Version, done: (hadRoom: boolean) => void): void {
    const before = this.saved;
    const manifest = this.newName('manifest');
    const release = this.hold(() => [manifest, ...namesIn(version)]);

    this.disk.create(manifest, encodeManifest(version), (hadRoom) => {
      // The store may have been replaced meanwhile, and this manifest is then obsolete.
      if (hadRoom && this.saved === before) {
        this.saved = { version, manifest };
      }

      release();
      this.sweep();
      done(hadRoom);
    });
  }

  open(name: string, summary: FileSummary): SortedFile {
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

  /** Makes a staged manifest the current one, atomically and durably. */
  promote(staged: string): void {
    this.disk.rename([[staged, this.newName('manifest')]]);
  }

  /** Protects the named files from `sweep` until the returned function is called. */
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
        this.access.metaBlockCache.drop(name);
        this.disk.remove(name);
      }
    }
  }

  /**
   * Empties a damaged store by renaming its files, which are kept for an operator to inspect. They
   * replace any files that were set aside earlier.
   */
  setAside(): void {
    const names = this.names();

    if (names.some((name) => name.endsWith('.sorted'))) {
      this.discardSetAside();
    }

    // Manifests are renamed first. If a crash left one behind, the next start would find the store
    // damaged again, and discard the files already set aside.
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
    const version = decodeIntact(`The file ${manifest}`, () =>
      decodeManifest(manifest, sealed, (name, summary) => this.open(name, summary)),
    );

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
