import type { Reply } from '../../base/failure.ts';
import type { TransactionRecord } from './transaction-record.ts';

/** Transaction records of another history, in their order there, for the primary site to merge. */
export interface MergeBatch {
  readonly transactionRecords: readonly TransactionRecord[];
  /** Where that history left this one, if this one may have had some of the records as its own. */
  readonly fork?: number | undefined;
  /** This history is to go on from at least this position, which the other has reached. */
  readonly atLeast?: number | undefined;
}

/** Has a batch merged, and replies once it has been. A record that is sent twice is merged once. */
export type SendMerge = (batch: MergeBatch, reply: Reply<undefined>) => void;

/** The way to whichever group merges: this one, or the primary site's. */
export interface MergeSender {
  /** Whether records can be merged now, and after all that this site had done by a revision. */
  maySend(restsOn: number): boolean;
  readonly send: SendMerge;
}
