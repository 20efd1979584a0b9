import { dataRules } from '../../platform/options.ts';
import type { Item } from '../../proto/generated/quorate/v1/store.ts';
import { rules } from '../base/call-rules.ts';
import { invalid, QuorateError } from '../base/error.ts';
import { extraInTransaction, refuseExtraOptions } from '../base/extra-arguments.ts';
import { toKeys, toScanLimit } from '../base/inputs.ts';
import { checkOptions } from '../base/options.ts';
import { bytesOf, type Key, keyOf, type Span, splitAt, toSpan } from '../base/span.ts';
import { type ActionKind, enqueueAction, fenceAction } from '../coordination/actions.ts';
import type { Guard } from '../store/conditions.ts';
import { CommitDraft } from '../store/draft.ts';
import { storedValue } from '../store/reads.ts';
import type { Bounds, Bytes, Entry, Expiry, Range, Scan, TaskOptions } from '../types.ts';
import { applyEdit, stored, WriteOverlay } from './overlay.ts';
import type { TransactionSnapshot } from './snapshot.ts';
import type { Transaction } from './transaction.ts';

const usualDraftBytes = 256;

/**
 * One run of a transaction's function: what it has read, and what it wants to write. A method that
 * takes no options still looks at them, since its twin in `Database` takes some.
 */
export class TransactionAttempt implements Transaction {
  readonly #snapshot: TransactionSnapshot;
  readonly #draft = new CommitDraft(usualDraftBytes);
  readonly #overlay = new WriteOverlay();
  readonly #readKeys = new Set<Key>();
  /** For each scan, the part that it has covered. */
  readonly #readSpans: Span[] = [];
  #hasEnded = false;
  #isReadOnly = false;
  #isGuarded = false;

  constructor(snapshot: TransactionSnapshot) {
    this.#snapshot = snapshot;
  }

  get hasEnded(): boolean {
    return this.#hasEnded;
  }

  get isGuarded(): boolean {
    return this.#isGuarded;
  }

  /** Makes the commit depend on the guards, even if the transaction writes nothing. */
  restrict(guards: readonly Guard[], isReadOnly: boolean): void {
    this.#draft.require(guards);
    this.#draft.hasWrites ||= guards.length > 0;
    this.#isReadOnly = isReadOnly;
    this.#isGuarded = guards.length > 0;
  }

  /** Reads that see the writes made so far, and no later ones. */
  asOfNow(): Pick<Transaction, 'getMany'> {
    const overlay = this.#overlay.asOfNow();

    return { getMany: (keys) => this.#getMany(overlay, keys) };
  }

  async get(key: Bytes, options?: object): Promise<Buffer | undefined> {
    const [value] = await this.getMany([key], options);

    return value;
  }

  getMany(keys: readonly Bytes[], options?: object): Promise<(Buffer | undefined)[]> {
    return this.#getMany(this.#overlay, keys, options);
  }

  async #getMany(
    overlay: Pick<WriteOverlay, 'editOf'>,
    keys: readonly Bytes[],
    options?: object,
  ): Promise<(Buffer | undefined)[]> {
    this.#checkOpen();
    checkOptions(dataRules.get, options);

    const wanted: Bytes[] = [];

    const reads = toKeys(keys).map((bytes) => {
      const key = keyOf(bytes);
      const edit = overlay.editOf(key);
      const index = wanted.length;

      if (edit.base === stored) {
        wanted.push(bytes);
        this.#readKeys.add(key);
      }

      return { key, edit, index };
    });

    const items = wanted.length > 0 ? (await this.#snapshot.get(wanted)).items : [];

    return reads.map(({ key, edit, index }) => applyEdit(key, edit, storedValue(items[index])));
  }

  scan(scan?: Scan): AsyncIterableIterator<Entry> {
    this.#checkOpen();

    const options = checkOptions(dataRules.scan, scan);
    const span = toSpan(options);
    const limit = toScanLimit(options.limit);

    return this.#scan(span, this.#overlay.within(span), Boolean(options.reverse), limit);
  }

  put(key: Bytes, value: Bytes, expiry?: Expiry): void {
    this.#checkWritable();
    this.#draft.put(key, value, checkOptions(rules.txPut, expiry));
    this.#overlay.put(keyOf(key), typeof value === 'string' ? value : Buffer.from(value));
  }

  delete(key: Bytes, options?: object): void {
    this.#checkWritable();
    checkOptions(dataRules.write, options);
    this.#draft.delete(key);
    this.#overlay.delete(keyOf(key));
  }

  deleteRange(range: Range, options?: object): void {
    this.#checkWritable();
    checkOptions(dataRules.afterRange, options);
    this.#overlay.deleteSpan(this.#draft.deleteRange(range));
  }

  add(key: Bytes, delta: number | bigint, bounds?: Bounds): void {
    this.#checkWritable();
    this.#draft.add(key, delta, checkOptions(dataRules.add, bounds));
    this.#overlay.add(keyOf(key), BigInt(delta));
  }

  publish(topic: string, data: Bytes, options?: object): void {
    this.#checkWritable();
    checkOptions(dataRules.write, options);
    this.#draft.publish(topic, data);
  }

  expire(key: Bytes, expiry: Expiry): void {
    this.#checkWritable();
    this.#draft.expire(key, checkOptions(rules.txExpire, expiry), 'after-all-writes');
  }

  enqueue(queue: string, data: Bytes, options?: TaskOptions): void {
    this.#checkWritable();
    this.act(enqueueAction(queue, data, checkOptions(rules.txEnqueue, options)));
  }

  fence(fence: number): void {
    this.act(fenceAction(fence));
  }

  act(action: ActionKind): void {
    this.#checkOpen();
    this.#draft.act(action);
  }

  /** Returns the request that certifies the reads, and makes the writes if they are to be kept. */
  async end(keepWrites: boolean): Promise<CommitDraft> {
    this.#hasEnded = true;

    const draft = keepWrites ? this.#draft : new CommitDraft();

    while (this.#snapshot.isTaking) {
      await this.#snapshot.whenTried();
    }

    const { token } = this.#snapshot;

    if (token !== '') {
      draft.certify(token, this.#readKeys, this.#readSpans);
    }

    return draft;
  }

  async *#scan(
    span: Span,
    overlay: WriteOverlay,
    reverse: boolean,
    limit: number,
  ): AsyncGenerator<Entry, void> {
    let remaining = limit;

    this.#checkOpen();

    if (remaining === 0) {
      return;
    }

    const items = this.#snapshot.scan(span, reverse, limit);
    const scan = this.#readSpans.push({ start: span.start, end: span.start }) - 1;

    for await (const [key, current] of merge(items, overlay.keys(), reverse)) {
      this.#checkOpen();
      this.#readSpans[scan] = splitAt(span, key, reverse).covered;

      const value = applyEdit(key, overlay.editOf(key), current);

      if (value !== undefined) {
        yield { key: bytesOf(key), value };
        remaining -= 1;
      }

      if (remaining === 0) {
        return;
      }
    }

    // The caller now learns that the rest of the range is empty, so the whole range counts as read.
    this.#checkOpen();
    this.#readSpans[scan] = span;
  }

  #checkWritable(): void {
    this.#checkOpen();

    if (this.#isReadOnly) {
      throw invalid('A transaction with the option readOnly cannot write');
    }
  }

  #checkOpen(): void {
    if (this.#hasEnded) {
      throw new QuorateError(
        'TRANSACTION_ENDED',
        'The transaction was used after its function had ended. Is an await missing?',
      );
    }
  }
}

refuseExtraOptions<Pick<TransactionAttempt, keyof Transaction>>(
  TransactionAttempt,
  {
    get: [2, 'rejects'],
    getMany: [2, 'rejects'],
    scan: [1, 'throws'],
    put: [3, 'throws'],
    delete: [2, 'throws'],
    deleteRange: [2, 'throws'],
    add: [3, 'throws'],
    publish: [3, 'throws'],
    expire: [2, 'throws'],
    enqueue: [3, 'throws'],
    fence: [1, 'throws'],
  },
  extraInTransaction,
);

/** Every key that is stored or written, once and in scan order, with its stored value. */
async function* merge(
  items: AsyncIterable<Item>,
  ascendingWritten: Key[],
  reverse: boolean,
): AsyncGenerator<[Key, Buffer | undefined], void> {
  // A stack, with the next key on top.
  const written = reverse ? ascendingWritten : ascendingWritten.toReversed();

  for await (const item of items) {
    const key = keyOf(item.key);

    for (let next = written.at(-1); next !== undefined; next = written.at(-1)) {
      if (reverse ? next < key : next > key) {
        break;
      }

      written.pop();

      if (next !== key) {
        yield [next, undefined];
      }
    }

    yield [key, item.value];
  }

  for (const key of written.toReversed()) {
    yield [key, undefined];
  }
}
