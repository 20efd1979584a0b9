/** How a sample of linked sites is kept: the data folders of both sites, and a record. */

import { mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { gunzipSync, gzipSync } from 'node:zlib';
import { defined } from '../../../../sidecar/base/assert.ts';
import type { Sidecar } from '../../../testing/sidecar.ts';
import type { Site } from '../../../testing/sites.ts';
import { samplesFolder } from '../sample.ts';

/** What the version that wrote the sample said that it held. */
export interface SitesContents {
  readonly term: number;
  /** The id of the open conflict. */
  readonly conflict: string;
  /** The ticket of the follower's pending tentative commit. */
  readonly ticket: string;
  /** How many transactions the follower's outbox holds. */
  readonly unmerged: number;
  /** By site. */
  readonly data: Record<string, Record<string, string>>;
}

export interface SitesSample {
  readonly contents: SitesContents;
  /** A tar archive, with a folder for each site. */
  readonly folders: Buffer;
}

export function nameOfSitesSample(format: number): string {
  return `sites-format-${format}`;
}

export function storedSitesSamples(): string[] {
  return readdirSync(samplesFolder)
    .filter((name) => name.startsWith('sites-format-'))
    .sort();
}

export function loadSitesSample(name: string): SitesSample {
  const read = (file: string): Buffer => readFileSync(join(samplesFolder, name, file));

  return {
    contents: JSON.parse(String(read('contents.json'))),
    folders: gunzipSync(read('folders.tar.gz')),
  };
}

/** Fails if the folder exists. */
export function saveSitesSample(folder: string, { contents, folders }: SitesSample): void {
  mkdirSync(folder);
  writeFileSync(join(folder, 'contents.json'), `${JSON.stringify(contents, undefined, 2)}\n`);
  writeFileSync(join(folder, 'folders.tar.gz'), gzipSync(folders));
}

export function memberOf({ members }: Site): Sidecar {
  return defined(members[0], 'a site has a member');
}
