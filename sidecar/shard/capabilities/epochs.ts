import type { Failure } from '../../base/failure.ts';
import type { LogId } from '../../base/log-id.ts';
import type { DivergedCopyRef } from '../../group/identity.ts';
import type { SeparateMember } from '../../group/separate-epochs.ts';
import type { HistoryReader } from '../../state/history/history-reader.ts';
import type { StagedSnapshot } from '../../storage/mvcc/staged-snapshot.ts';
import type { LsmTreeFiles } from './store-files.ts';

/** Forces a new epoch, and gives access to this member's diverged copies of earlier epochs. */
export interface Epochs {
  readonly number: number;
  /** Why a request to end the epoch with that id would be refused. */
  refusalFor(epochId: string): Failure | undefined;
  /** Why a forced recovery would be refused, as text for people. Empty if it would not be. */
  readonly recoveryObstacle: string;
  /**
   * Goes on from all that is in this member's log. Returns the new epoch's number, and restarts.
   */
  recover(epochId: string): number | Failure;
  /** Goes on from a backup that has been staged. Returns the new epoch's number, and restarts. */
  restore(staged: StagedSnapshot, featureLevel: number): number;
  readonly separateMembers: SeparateMember[];
  /** Leaves this member's epoch for that of a separate member, and restarts. */
  rejoin(epochId: string, keptEpochId: string): Failure | undefined;
  /** The names of the members that keep the group below a feature level. */
  holdersBelow(featureLevel: number): string[];

  /** Oldest first. */
  readonly divergedCopies: readonly DivergedCopyRef[];
  /**
   * The last revision that the copy's epoch certainly shares with this one. Undefined after a restore.
   */
  forkOf(copy: DivergedCopyRef): number | undefined;
  /**
   * Whether the copy's log is known to hold the same entries as this epoch's, up to `forkOf`. A
   * deposed leader's may not: it can end in entries that a later view replaced.
   */
  sharesLogToFork(copy: DivergedCopyRef, opened: OpenCopy): boolean;
  /** May throw `StoreDamage`, as may any use of what it returns. */
  openCopy(copy: DivergedCopyRef): OpenCopy;
  /** As `openCopy`, but a checkpoint will not change the copy's `committedRevision`. */
  openCopyForExport(copy: DivergedCopyRef): OpenCopy;
  removeCopy(copy: DivergedCopyRef): void;
}

/** An open diverged copy: the store and the log that a fenced member has set aside. */
export interface OpenCopy {
  readonly history: HistoryReader;
  readonly lsmTree: LsmTreeFiles;
  /** As of the last entry that has been applied. */
  readonly featureLevel: number;
  /** The revision of its store before any of its log was applied. */
  readonly committedRevision: number;
  /** Some of its log cannot be read. */
  readonly isIncomplete: boolean;
  hasEntry(logId: LogId): boolean;
  /** Applies one batch of its log. Returns false if there was none left. */
  applyMore(): boolean;
  checkpoint(done: (hadRoom: boolean) => void): void;
  close(): void;
}

export type { DivergedCopyRef, SeparateMember };
