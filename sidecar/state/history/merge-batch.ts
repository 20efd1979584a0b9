import type { Reply } from '../../base/failure.ts';
import type { TransactionRecord } from './transaction-record.ts';

/** Transaction records of another history, in their order there, for the primary site to merge. */
export interface MergeBatch {
  readonly transactionRecords: readonly TransactionRecord[];
  /**
   * The position at which the other history diverged from this one. Set if this one may already
   * contain some of the records as its own commits.
   */
  readonly fork?: number | undefined;
  /** A position that the other history has reached. This one's revision is raised beyond it. */
  readonly atLeast?: number | undefined;
}

/** Sends a batch to be merged, and replies when it has been. A repeated record is merged once. */
export type SendMerge = (batch: MergeBatch, reply: Reply<undefined>) => void;

/** Sends records to the group that merges: this one, or the primary site's. */
export interface MergeSender {
  /**
   * Whether records can be merged now, and would be ordered after all of this site's commits up to
   * the revision `restsOn`.
   */
  maySend(restsOn: number): boolean;
  /** How much a batch should hold at present. One is sent for each round trip. */
  readonly batchBytes: number;
  readonly send: SendMerge;
}
