/** Tentative commits and conflicts. The fields are those of `merging.proto`, which says what each means. */

import type { Key } from '../../base/environment.ts';
import type { Reply } from '../../base/failure.ts';
import type { CommitRequest } from '../contract.ts';
import type { EnqueueRequest } from '../coordination/contract.ts';

export interface MergingServices {
  /** Replies with the ticket. */
  commitTentatively(request: CommitRequest, reply: Reply<string>): void;
  awaitOutcome(ticket: string, maxWaitMs: number, reply: Reply<TentativeOutcome>): void;
  configureMerging(settings: MergeSettings, reply: Reply<undefined>): void;
  listConflicts(after: string, limit: number, reply: Reply<ConflictPage>): void;
  resolveConflict(id: string, apply: boolean, reply: Reply<undefined>): void;
}

export interface MergeSettings {
  readonly tentative: boolean;
  readonly rules: { readonly prefix: Key; readonly policy: string; readonly procedure: string }[];
}

export interface TentativeOutcome {
  readonly outcome: 'pending' | 'applied' | 'conflict';
  readonly settlement: string;
}

export interface Written {
  readonly key: Key;
  readonly value: Buffer;
  readonly deleted: boolean;
  readonly delta: string;
}

export interface Conflict {
  readonly id: string;
  readonly origin: string;
  readonly timeMs: number;
  readonly cause: string;
  readonly keys: Key[];
  readonly settlement: string;
  readonly writes: Written[];
  readonly messages: { readonly topic: string; readonly data: Buffer }[];
  readonly displaced: Written[];
  readonly tasks: EnqueueRequest[];
}

export interface ConflictPage {
  readonly conflicts: Conflict[];
  readonly next: string;
}
