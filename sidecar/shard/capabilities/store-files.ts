import type { Failure } from '../../base/failure.ts';
import type { LsmTree } from '../../storage/lsm/lsm-tree.ts';
import type { SortedFile } from '../../storage/lsm/sorted-file.ts';
import type { StagedSnapshot } from '../../storage/mvcc/staged-snapshot.ts';

/** The files of this member's store, for backups and restores. */
export interface StoreFiles {
  readonly appliedPosition: number;
  /** As applied, so the files hold nothing of a higher level. */
  readonly featureLevel: number;
  /** Whether the files have reached an applied position. If not, a checkpoint is asked for. */
  checkpointThrough(position: number): boolean;
  readonly lsmTree: LsmTreeFiles;
  /** Creates a staging area for another store's files, beside this store's. */
  stage(): StagedSnapshot;
}

/** The part of an LSM tree that lists its files and keeps them from removal while they are read. */
export type LsmTreeFiles = Pick<LsmTree, 'current' | 'hold' | 'damaged'>;

/** A store whose files are being exported: this member's, or a diverged copy's. */
export interface StoreCopy {
  readonly lsmTree: LsmTreeFiles;
  readonly epoch: number;
  readonly featureLevel: number;
  read(file: SortedFile): Buffer | Failure;
  closed(): void;
}
