/** The requests and replies of key reads. An empty string stands for an absent token or bound. */

import type { Failure, Reply } from '../../base/failure.ts';
import type { Key } from '../../base/key.ts';

export interface ReadOptions {
  readonly local: boolean;
  /** Read with this member's tentative commits applied on top. */
  readonly tentative?: boolean;
  readonly snapshot: string;
  readonly atLeast: string;
}

export interface RangeRequest {
  readonly start: Key;
  readonly end: Key;
  readonly prefix: Key;
}

export interface Item {
  readonly key: Key;
  readonly value: Buffer;
  /** Empty if the key does not exist. */
  readonly version: string;
}

export interface Items {
  readonly items: Item[];
  readonly snapshot: string;
}

export interface ScanRequest {
  readonly range: RangeRequest;
  readonly options: ReadOptions;
  /** Zero means no limit. */
  readonly limit: number;
  readonly reverse: boolean;
}

export interface ScanPage extends Items {
  readonly more: boolean;
}

export interface Scan {
  /** Call until a page has no `more`, or it fails. */
  next(): ScanPage | Failure;
  /** Safe to call at any time, and twice. */
  close(): void;
}

export const strongRead: ReadOptions = { local: false, snapshot: '', atLeast: '' };

export interface KeyReads {
  get(keys: readonly Key[], options: ReadOptions, reply: Reply<Items>): void;
  /** The first page only. */
  scanPage(request: ScanRequest, reply: Reply<ScanPage>): void;
  /** All pages, from a snapshot that is kept until the scan ends or is closed. */
  scan(request: ScanRequest, reply: Reply<Scan>): void;
}
