/** What a round records for the audit: what apps were told, and what members hold afterwards. */

export const topic = 'news';
export const queue = 'jobs';
export const accounts: readonly string[] = ['account/0', 'account/1', 'account/2', 'account/3'];

export type TransactionKind =
  /** Moves an amount between two accounts that it has read. */
  | 'transfer'
  /** Adds 1 to `count`. */
  | 'add'
  /** Adds 1 to `paid` under an idempotency key, and is then repeated by another app. */
  | 'payment'
  | 'delete'
  /** Puts a key with a TTL. */
  | 'session'
  /** Sets a TTL on an existing key, and writes nothing. */
  | 'expiry'
  | 'enqueue'
  | 'finish'
  /** Finishes a task, and writes nothing. */
  | 'bare finish';

export type Outcome = 'acknowledged' | 'refused' | 'unknown';

/** One call of a client. Times are those of `now()`. */
export interface Call {
  /** The sites whose endpoints the client has. */
  readonly sites: readonly string[];
  readonly began: number;
  readonly ended: number;
  readonly outcome: Outcome;
}

/**
 * Unless it writes nothing, a transaction adds 1 to a marker key of its own. An add never conflicts,
 * so the marker counts how often the transaction took effect.
 */
export interface TrackedTransaction {
  readonly number: number;
  readonly kind: TransactionKind;
  /** Only a payment has more than one. */
  readonly calls: Call[];
  /** The key that it deletes or expires. No other transaction touches that key. */
  readonly key?: string;
  /** The task that it finishes, with the number of the transaction that enqueued it. */
  readonly task?: { readonly id: string; readonly enqueuedBy: number };
  /** It ran after everything had healed and been merged. */
  readonly isAfterMerges?: boolean;
}

export interface ListedConflict {
  readonly id: string;
  readonly cause: string;
  readonly writtenKeys: readonly string[];
  readonly expiringKeys: readonly string[];
  readonly endedTaskIds: readonly string[];
}

/** What one member shows once the sites have settled. */
export interface MemberData {
  readonly name: string;
  readonly site: string;
  readonly isPrimary: boolean;
  readonly term: number;
  readonly keys: Readonly<Record<string, string>>;
  readonly conflicts: readonly ListedConflict[];
  /** All that a subscription from the topic's start delivers. */
  readonly messages: readonly string[];
  readonly messageGaps: number;
  /** The marker keys in each diverged copy that it keeps for export. */
  readonly exports: readonly (readonly string[])[];
}

export interface Restore {
  readonly site: string;
  readonly began: number;
  /** When every member of the site was in the new epoch. */
  readonly ended: number;
}

/** What the operations of a phase did, as far as that changes what is promised. */
export interface OperationFacts {
  /** The promotions that were asked for, whatever the answer. */
  promotions: number;
  hasRecovered: boolean;
  /** The sites that were rebuilt, or were asked to reset and did not refuse. */
  readonly replacedSites: string[];
  /** The markers that all members of all sites showed at some moment of the phase. */
  replicatedMarkers: readonly string[];
  /** The backup is of the start of the phase. */
  restore?: Restore;
}

/** One period of load and faults, between two moments at which the sites have settled. */
export interface PhaseRecord {
  readonly before: MemberData;
  /** By member: the repeats that an earlier audit has judged. A restore keeps them, but not the gap count. */
  readonly earlierRepeats: Readonly<Record<string, readonly string[]>>;
  readonly transactions: readonly TrackedTransaction[];
  readonly operations: OperationFacts;
  readonly after: readonly MemberData[];
}

export const markerPattern: RegExp = /mark\/\d{7}/g;

/** The width is fixed, so that a marker can be found in the bytes of an exported copy. */
export function markerOf({ number }: Pick<TrackedTransaction, 'number'>): string {
  return `mark/${String(number).padStart(7, '0')}`;
}

export function hasMarker({ kind }: TrackedTransaction): boolean {
  return kind !== 'expiry' && kind !== 'bare finish';
}

/** Each of two commits under one idempotency key may deliver its message, so a payment has none. */
export function hasMessage(transaction: TrackedTransaction): boolean {
  return hasMarker(transaction) && transaction.kind !== 'payment';
}

export function isAcknowledged({ calls }: TrackedTransaction): boolean {
  return calls.some(({ outcome }) => outcome === 'acknowledged');
}
