/** How a sample is kept: a folder for each format, with its data folders, a backup and a record. */

import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { gunzipSync, gzipSync } from 'node:zlib';
import type { Database, Status } from '../../../client/index.ts';
import type { Part } from './kind.ts';
import { fleeting } from './kinds/expiries.ts';

export const samplesFolder: string = fileURLToPath(new URL('samples', import.meta.url));

/** Each key, with a digest of its value. */
export type Listing = Record<string, string>;

/** What the version that wrote a sample said that it held. */
export interface Contents {
  readonly members: readonly { readonly name: string; readonly id: string }[];
  readonly group: Pick<
    Status,
    'groupId' | 'epochId' | 'wantedOrdering' | 'replication' | 'placement'
  >;
  /** By part, and then by kind. */
  readonly receipts: Record<Part, Record<string, unknown>>;
  /** A tentative commit that was still on its member's disk. */
  readonly pending: { readonly ticket: string; readonly key: string; readonly value: string };
  readonly keysInBackup: Listing;
  readonly keysInFolders: Listing;
}

export interface Sample {
  readonly contents: Contents;
  readonly backup: Buffer;
  /** A tar archive, with a folder for each member. */
  readonly folders: Buffer;
}

export function nameOfSample(format: number): string {
  return `format-${format}`;
}

export function storedSamples(): string[] {
  return readdirSync(samplesFolder)
    .filter((name) => name.startsWith('format-'))
    .sort();
}

export function loadSample(name: string): Sample {
  const read = (file: string): Buffer => readFileSync(join(samplesFolder, name, file));

  return {
    contents: JSON.parse(String(read('contents.json'))),
    backup: gunzipSync(read('backup.gz')),
    folders: gunzipSync(read('folders.tar.gz')),
  };
}

/** Fails if the folder exists. */
export function saveSample(folder: string, { contents, backup, folders }: Sample): void {
  mkdirSync(folder);
  writeFileSync(join(folder, 'contents.json'), `${JSON.stringify(contents, undefined, 2)}\n`);
  writeFileSync(join(folder, 'backup.gz'), gzipSync(backup));
  writeFileSync(join(folder, 'folders.tar.gz'), gzipSync(folders));
}

export function pack(parent: string, names: readonly string[]): Buffer {
  return execFileSync('tar', ['-cf', '-', '--numeric-owner', '-C', parent, ...names], {
    maxBuffer: Number.POSITIVE_INFINITY,
  });
}

export function unpack(archive: Buffer, parent: string): void {
  execFileSync('tar', ['-xf', '-', '--no-same-owner', '-C', parent], { input: archive });
}

export async function listKeys(db: Database): Promise<Listing> {
  const listing: Listing = {};

  for await (const { key, value } of db.scan()) {
    const name = key.toString('latin1').replace(/[^!-$&-~]/g, (character) => {
      return `%${character.charCodeAt(0).toString(16).padStart(2, '0')}`;
    });

    if (!name.endsWith(fleeting)) {
      listing[name] = createHash('sha256').update(value).digest('hex').slice(0, 16);
    }
  }

  return listing;
}
