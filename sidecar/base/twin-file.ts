import type { z } from 'zod';
import { assert } from './assert.ts';
import { seal, unseal, unsealFile } from './envelope.ts';
import type { Disk } from './environment.ts';
import { KiB } from './limits.ts';
import { decodeStoredJson } from './stored-json.ts';

/** Allocated up front, so that a full disk cannot keep a member from voting. */
const fileBytes = 32 * KiB;

/**
 * A small value kept in two files, which are written one after the other.
 *
 * A crash tears at most one of them. A caller acts on a value only once both files hold it, so
 * either copy alone is at least as new as anything that was acted on.
 */
export class TwinFile<Value> {
  private readonly disk: Disk;
  private readonly names: readonly [string, string];
  private readonly schema: z.ZodType<Value>;

  constructor(disk: Disk, name: string, schema: z.ZodType<Value>) {
    this.disk = disk;
    this.names = [`${name}.0`, `${name}.1`];
    this.schema = schema;
  }

  /** The copies may differ, so save the value again before acting on it. */
  load(): Value | undefined {
    // The first copy is written first, so it is never the older.
    const body = this.names
      .map((name) => unsealFile(name, this.disk.read(name, 0, fileBytes)))
      .find((copy) => copy !== undefined);

    return body && decodeStoredJson(`The file ${this.names[0]}`, body, this.schema);
  }

  /** Whether either copy exists, readable or not. */
  get exists(): boolean {
    return this.names.some((name) => this.disk.size(name) !== undefined);
  }

  saveNow(value: Value, format?: number): void {
    const sealed = this.encode(value, format);

    this.repairSecondCopy();

    for (const name of this.names) {
      const isWhole = this.disk.size(name) === fileBytes;
      const bytes = isWhole ? sealed : Buffer.concat([sealed], fileBytes);

      this.disk.writeNow(name, [{ offset: 0, bytes }]);
    }
  }

  /** Asynchronous. Call it only after a `saveNow`, and never while another save is under way. */
  save(value: Value, done: () => void): void {
    const writes = [{ offset: 0, bytes: this.encode(value) }];

    this.disk.write(this.names[0], writes, () => this.disk.write(this.names[1], writes, done));
  }

  /** The first copy must not be overwritten while it is the only intact one. */
  private repairSecondCopy(): void {
    const first = this.disk.read(this.names[0], 0, fileBytes);
    const second = this.disk.read(this.names[1], 0, fileBytes);

    if (unseal(first) !== undefined && !first.equals(second)) {
      this.disk.writeNow(this.names[1], [{ offset: 0, bytes: first }]);
    }
  }

  private encode(value: Value, format?: number): Buffer {
    const sealed = seal(Buffer.from(JSON.stringify(value)), format);
    assert(sealed.length <= fileBytes, 'a record fits its file');

    return sealed;
  }
}
