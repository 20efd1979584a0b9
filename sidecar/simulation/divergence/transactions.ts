/**
 * The transactions of a run. Each adds 1 to a marker key of its own. An add never conflicts, so the
 * marker counts how often the transaction took effect. Each kind also maintains an invariant that
 * holds only if transactions took effect atomically and in some serial order.
 */

import type { MergeSettings } from '../../features/merging/service.ts';
import type { CommitRequest, MutationRequest } from '../../shard/requests/commit-request.ts';
import type { Item, RangeRequest } from '../../shard/requests/read-request.ts';
import type { AnyActionRequest } from '../workload/actions.ts';

export const transactionKinds = [
  'sale',
  'transfer',
  'link',
  'booking',
  'note',
  'tally',
  'call',
  'payment',
  'removal',
  'session',
  'job',
  'edit',
] as const;

export type TransactionKind = (typeof transactionKinds)[number];

export const openingStock = 40;
export const accounts: readonly string[] = ['account/0', 'account/1', 'account/2', 'account/3'];
export const topic = 'news';
/** A topic that is not replicated. */
export const localTopic = 'receipts';
export const queue = 'jobs';
/** Keys that exist from the start, for removals to delete and chores to expire. */
export const oldKeys: readonly string[] = Array.from({ length: 60 }, (_, index) => `old/${index}`);

export const rules: MergeSettings['rules'] = [
  { prefix: 'note/', policy: 'last-writer-wins', procedure: '' },
  { prefix: 'tally', policy: 'procedure', procedure: 'recount' },
];

/**
 * `recount` is the merge procedure for `tally`. It publishes the negated number, so that its
 * message can be told from the original's, and only for odd numbers.
 */
export const procedures = {
  tally: `(tx, number) => {
    tx.put('tally', String(Number(tx.get('tally') ?? 0) + 1));
    tx.add('mark/' + number, 1);
    tx.publish('${topic}', String(number));
  }`,
  recount: `(tx, { writes, messages }) => {
    tx.put('tally', String(Number(tx.get('tally') ?? 0) + 1));
    tx.add(writes.find(({ key }) => key.startsWith('mark/')).key, 1);
    if (messages[0].data % 2 === 1) tx.publish('${topic}', '-' + messages[0].data);
  }`,
};

/** One transaction, and what its app was told. */
export interface TrackedTransaction {
  readonly number: number;
  readonly kind: TransactionKind;
  readonly writer: number;
  readonly isTentative: boolean;
  /** The sites that it was sent to. */
  readonly sites: string[];
  /** The sums that each answer to a payment gave. */
  readonly sums: string[];
  /** A person gave up the data of a site that it was sent to. */
  mayBeGivenUp?: boolean;
  /** It was sent only to sites that were then reset to a backup from before it. */
  isGivenUp?: boolean;
  /** Committed, or given a ticket. */
  isAcknowledged: boolean;
  /** Every send of it was refused or aborted. */
  isRefused: boolean;
  ticket?: string;
  /** A person has asked to apply a conflict of it. */
  isResolved?: boolean;
}

export function markerKeyOf({ number }: Pick<TrackedTransaction, 'number'>): string {
  return `mark/${number}`;
}

/** One of the first half of `oldKeys`. */
export function removedKeyOf({ number }: TrackedTransaction): string {
  return oldKeys[number % (oldKeys.length / 2)] as string;
}

export function sessionKeyOf({ number }: TrackedTransaction): string {
  return `session/${number}`;
}

/** What a transaction sends beside its mutations. */
export function extrasOf(transaction: TrackedTransaction): Partial<CommitRequest> {
  const { kind, number } = transaction;
  const data = Buffer.from(String(number));

  if (kind === 'payment') {
    return {
      idempotencyKey: `payment-${number}`,
      messages: [
        { topic, data },
        { topic: localTopic, data },
      ],
    };
  }

  const actions: Partial<Record<TransactionKind, AnyActionRequest[]>> = {
    session: [{ kind: 'expire', key: sessionKeyOf(transaction), lease: '', ttlMs: 500 }],
    job: [{ kind: 'enqueue', queue, data, delayMs: 0, maxAttempts: 1000, backoffMs: 0 }],
  };

  return { messages: [{ topic, data }], actions: actions[kind] ?? [] };
}

export function put(key: string, value: unknown): MutationRequest {
  return { kind: 'put', key, value: Buffer.from(String(value)) };
}

export function add(key: string, delta: bigint, minimum?: bigint): MutationRequest {
  return { kind: 'add', key, delta, minimum, maximum: undefined };
}

/** What a transaction reads before it writes: some keys, or a range. */
export function readsOf({ kind, number }: TrackedTransaction): {
  keys: string[];
  range?: RangeRequest;
} {
  switch (kind) {
    case 'transfer':
      return { keys: [0, 1].map((step) => accounts[(number + step) % accounts.length] as string) };
    case 'edit':
      return { keys: ['draft'] };
    case 'link':
      return { keys: ['chain'] };
    case 'booking':
      return { keys: [], range: { start: '', end: '', prefix: 'seat/' } };
    default:
      return { keys: kind === 'tally' ? ['tally'] : [] };
  }
}

export function writesOf(
  transaction: TrackedTransaction,
  items: readonly Item[],
): MutationRequest[] {
  const { kind, number } = transaction;
  const [first = 0, second = 0] = items.map(({ value }) => Number(value.toString()));
  const [from = '', to = ''] = items.map(({ key }) => key);

  const byKind: Record<TransactionKind, MutationRequest[]> = {
    sale: [add('stock', -1n, 0n)],
    transfer: [put(from, first - number), put(to, second + number)],
    link: [put('chain', number), put(`follows/${number}`, first)],
    // Two bookings that saw the same seats write different keys, so only the range read conflicts.
    booking: [put(`seat/${number}`, items.length)],
    note: [put(`note/${number % 3}`, number)],
    tally: [put('tally', first + 1)],
    call: [],
    payment: [add('paid', 1n)],
    removal: [{ kind: 'delete', key: removedKeyOf(transaction) }],
    session: [put(sessionKeyOf(transaction), number)],
    job: [],
    edit: [put('draft', number)],
  };

  return [...byKind[kind], add(markerKeyOf(transaction), 1n)];
}
