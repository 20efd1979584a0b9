/**
 * Remembers which idempotency keys this history has used, for merges. `Duplicates` forgets a key
 * after its life, but a diverged commit under the same key may arrive at any later time.
 *
 * A key stays for as long as its commit is in the journal, and for at least three lives. The rows are
 * among the merge outcomes, so every site has them.
 */

import { hash } from 'node:crypto';
import type { Key } from '../../base/key.ts';
import { columnFamilies, numberKey } from '../../storage/mvcc/record.ts';
import type { StoreReader } from '../store-reader.ts';
import type { Duplicates } from '../transactions/duplicates.ts';
import type { Row } from '../writer.ts';
import type { Journal } from './journal.ts';
import { numberAt, numberIn, numberRow } from './number-rows.ts';
import type { TransactionRecord } from './transaction-record.ts';

/** Then the key's digest. Holds the time of its last commit. */
const byKey = 'k';
/** Then a time and a digest. Holds the commit's position. */
const byTime = 't';
/** Holds a time that no forgotten commit is later than. */
const forgotten = 'x';
/** Holds `unrecordedAt`. */
const unrecorded = 'y';
/** Holds a hash of that commit's epoch and view. */
const unrecordedIn = 'z';

// These affect what is stored, so all members must agree on them.
const minLives = 3;
const maxForgottenAtOnce = 64;

/** What this history knows of the idempotency key of a diverged commit. */
export type KeyUse =
  | 'unused'
  /** Another commit had it within one life of this one, so the two are one request. */
  | 'repeat'
  /** Another commit had it, too long before or after to tell whether they are one request. */
  | 'used'
  /** The keys of that time have been forgotten. */
  | 'unknown';

export class UsedKeys {
  private readonly store: StoreReader;
  private readonly journal: Journal;
  private readonly duplicates: Duplicates;

  constructor(store: StoreReader, journal: Journal, duplicates: Duplicates) {
    this.store = store;
    this.journal = journal;
    this.duplicates = duplicates;
  }

  /**
   * The revision of the last commit whose key was not recorded, since the journal was off. A diverged
   * commit from before then may have been repeated by one of those.
   */
  get unrecordedAt(): number {
    return numberAt(this.store, unrecorded) ?? 0;
  }

  /** Names that commit, since another epoch may reach the same revision. Empty if there is none. */
  get lastUnrecorded(): string {
    const { unrecordedAt } = this;

    return unrecordedAt === 0 ? '' : `${numberAt(this.store, unrecordedIn)} ${unrecordedAt}`;
  }

  /** `origin` stands for the present epoch and view. */
  unrecordedRows(origin: string): Row[] {
    return [
      numberRow(unrecorded, this.store.revision),
      numberRow(unrecordedIn, Number.parseInt(origin.slice(0, 12), 16)),
    ];
  }

  /** The time of the last commit under the key. */
  timeOf(idempotencyKey: Key): number | undefined {
    return idempotencyKey === ''
      ? undefined
      : numberAt(this.store, byKey + digestOf(idempotencyKey));
  }

  /** `isLive` means that `Duplicates` has the key, which covers commits from feature level 0. */
  useOf({ idempotencyKey, timeMs, details }: TransactionRecord, isLive: boolean): KeyUse {
    const { keyLifeMs } = this.duplicates;
    const usedAtMs = this.timeOf(idempotencyKey);

    if (idempotencyKey === '' || (usedAtMs !== undefined && usedAtMs === details?.keyUsedAtMs)) {
      return 'unused';
    }

    if (usedAtMs !== undefined) {
      return Math.abs(timeMs - usedAtMs) <= keyLifeMs ? 'repeat' : 'used';
    }

    if (isLive) {
      return 'repeat';
    }

    return (numberAt(this.store, forgotten) ?? -Infinity) >= timeMs - keyLifeMs
      ? 'unknown'
      : 'unused';
  }

  /** The rows that record a commit at the next revision or so, and that forget some old ones. */
  rowsFor({ idempotencyKey, timeMs }: TransactionRecord): Row[] {
    const digest = digestOf(idempotencyKey);
    // Looking costs a seek, so one key in sixteen does it for the others.
    const { rows, forgottenMs } = this.forgetBefore(
      digest.endsWith('0') ? timeMs - minLives * this.duplicates.keyLifeMs : 0,
    );

    return [
      ...rows,
      numberRow(byKey + digest, timeMs),
      numberRow(
        byTime + numberKey(Math.max(timeMs, forgottenMs)) + digest,
        this.store.revision + 1,
      ),
    ];
  }

  private forgetBefore(beforeMs: number): { rows: Row[]; forgottenMs: number } {
    const table = this.store.table(columnFamilies.mergeOutcomes);
    const rows: Row[] = [];
    let forgottenMs = numberAt(this.store, forgotten) ?? 0;
    let count = 0;

    const range = { start: byTime + numberKey(forgottenMs), end: byTime + numberKey(beforeMs) };

    for (const [key, record] of forgottenMs < beforeMs ? table.range(range) : []) {
      if (count === maxForgottenAtOnce || numberIn(record) > this.journal.start) {
        break;
      }

      const keyRow = byKey + key.slice(13);

      count += 1;
      forgottenMs = Number.parseInt(key.slice(1, 13), 16);
      rows.push(numberRow(key, undefined));

      // Unless the key has been used again since.
      if ((numberAt(this.store, keyRow) ?? Infinity) <= forgottenMs) {
        rows.push(numberRow(keyRow, undefined));
      }
    }

    return { rows: count > 0 ? [...rows, numberRow(forgotten, forgottenMs)] : rows, forgottenMs };
  }
}

function digestOf(idempotencyKey: Key): Key {
  return hash('sha256', idempotencyKey, 'hex').slice(0, 32);
}
