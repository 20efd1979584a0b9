import { formatVersion, unseal } from '../../base/envelope.ts';
import { MiB } from '../../base/limits.ts';
import { checkForeignFile } from '../lsm/file-format.ts';
import { decodeManifest, encodeManifest } from '../lsm/manifest.ts';
import { StoreDamage } from '../lsm/pairs.ts';
import type { SortedFile } from '../lsm/sorted-file.ts';
import type { StoreFolder } from '../lsm/store-folder.ts';
import type { Checkpoint, Version } from '../lsm/version.ts';
import { checkColumnFamilies } from './record.ts';

/** Far above any file, and the manifest of any store that fits a disk. */
const maxPartBytes = 256 * MiB;

/**
 * A snapshot that is being received: part 0 is its manifest, and each later part is one sorted
 * file. Nothing reads the files until the manifest has been promoted.
 */
export class StagedSnapshot {
  readonly manifest: string;
  /** The part that is expected next, and the offset within it. */
  part = 0;
  offset = 0;

  private readonly folder: StoreFolder;
  private readonly release: () => void;
  private version: Version | undefined;
  private files: readonly SortedFile[] = [];
  private pieces: Buffer[] = [];

  constructor(folder: StoreFolder) {
    this.folder = folder;
    this.manifest = folder.newName('staged');
    this.release = folder.hold(() => [this.manifest, ...this.files.map(({ name }) => name)]);
  }

  /** Undefined until every part has been stored. */
  get checkpoint(): Checkpoint | undefined {
    return this.part > this.files.length ? this.version?.checkpoint : undefined;
  }

  /** This and `endPart` throw `StoreDamage` or `MalformedError` for bytes that cannot be used. */
  add(content: Buffer): void {
    this.pieces.push(content);
    this.offset += content.length;

    if (this.offset > maxPartBytes) {
      throw new StoreDamage('a part of it is too large');
    }
  }

  endPart(done: (hadRoom: boolean) => void): void {
    const content = Buffer.concat(this.pieces.splice(0));
    const file = this.files[this.part - 1];

    if (file === undefined) {
      this.store(this.manifest, this.adopt(content), done);
    } else {
      checkForeignFile(file.summary, content);
      this.store(file.name, content, done);
    }
  }

  /** Deletes the staged files, unless the snapshot has been installed. */
  close(): void {
    this.release();
    this.folder.sweep();
  }

  /** Re-encodes the manifest with locally chosen file names, so that a peer never names a file. */
  private adopt(sealed: Buffer): Buffer {
    const { folder } = this;

    if ((unseal(sealed)?.format ?? 0) > formatVersion) {
      throw new StoreDamage('its manifest is in a newer format. Run a newer version');
    }

    this.version = decodeManifest(this.manifest, sealed, (_, summary) =>
      folder.open(folder.newName('sorted'), summary),
    );
    checkColumnFamilies(this.version.trees.keys());
    this.files = this.version.files;

    return encodeManifest(this.version);
  }

  private store(name: string, content: Buffer, done: (hadRoom: boolean) => void): void {
    this.folder.create(name, content, (hadRoom) => {
      this.part += hadRoom ? 1 : 0;
      this.offset = 0;
      done(hadRoom);
    });
  }
}
