/**
 * Keeps this site's idempotency keys in step with the history that sites share. A site has the key of
 * every commit that took effect in that history, with its result, and those of its own commits that
 * have yet to be merged. Each site expires its keys by itself.
 */

import type { Key } from '../../base/key.ts';
import { columnFamilies } from '../../storage/mvcc/record.ts';
import { type Commit, commitAt } from '../outcome.ts';
import type { StoreReader } from '../store-reader.ts';
import type { Duplicates } from '../transactions/duplicates.ts';
import type { Row } from '../writer.ts';
import type { HistoryStep } from './journal.ts';
import type { MergeOutbox, Unmerged } from './outbox.ts';
import { decodeResult, encodeResult } from './record-details.ts';
import type { TransactionRecord } from './transaction-record.ts';

const noResult = encodeResult(commitAt(0));

export class SharedKeys {
  private readonly store: StoreReader;
  private readonly duplicates: Duplicates;
  private readonly outbox: MergeOutbox;

  constructor(store: StoreReader, duplicates: Duplicates, outbox: MergeOutbox) {
    this.store = store;
    this.duplicates = duplicates;
    this.outbox = outbox;
  }

  /** The commit that has the key in the shared history, unless the key has expired here. */
  commitUnder(idempotencyKey: Key): Commit | undefined {
    const commit = this.duplicates.commitUnder(idempotencyKey);

    return commit === undefined || commit.wroteNothing || this.outbox.has(commit.revision)
      ? undefined
      : commit;
  }

  /** The key as a row of a copy. Undefined if it is this site's alone. */
  rowOf(idempotencyKey: Key): Buffer | undefined {
    const commit = this.commitUnder(idempotencyKey);

    return commit && encodeResult(commit);
  }

  /** Takes a row of a copy, or one from `keyRowOf`, at the current revision. */
  write({ key, value }: Row): void {
    const idempotencyKey = key.slice(1);

    if (value !== null) {
      const commit = { ...decodeResult(value), revision: this.store.revision };

      this.duplicates.rememberKey(idempotencyKey, commit);
    } else if (this.commitUnder(idempotencyKey) !== undefined) {
      this.duplicates.forgetKey(idempotencyKey);
    }
  }

  /** A commit that lost, or was dropped as a repeat, has taken no effect, so a retry must run. */
  forgetLoser({ revision, transactionRecord: { idempotencyKey } }: Unmerged): void {
    if (this.duplicates.commitUnder(idempotencyKey)?.revision === revision) {
      this.duplicates.forgetKey(idempotencyKey);
    }
  }
}

/**
 * The step's record, if the step uses up its idempotency key. A loser does so only if a merge
 * procedure ran in its place, and then has no `knownConflict`.
 */
export function keyedRecordOf({
  transactionRecord,
  isVerbatim,
}: Partial<HistoryStep>): TransactionRecord | undefined {
  const tookEffect = isVerbatim || transactionRecord?.knownConflict === undefined;

  return transactionRecord?.idempotencyKey && tookEffect ? transactionRecord : undefined;
}

export function keyRowOf({ idempotencyKey, details }: TransactionRecord): Row {
  return {
    key: columnFamilies.idempotencyKeys + idempotencyKey,
    value: details?.result ?? noResult,
  };
}
