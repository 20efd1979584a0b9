import type { Item } from '../../proto/generated/quorate/v1/store.ts';
import { QuorateError } from '../base/error.ts';
import { toKeys, toScanLimit } from '../base/inputs.ts';
import { bytesOf, type Key, keyOf, type Span, splitAt, toSpan } from '../base/span.ts';
import {
  type ActionKind,
  enqueueAction,
  expireAction,
  fenceAction,
} from '../coordination/actions.ts';
import { CommitDraft } from '../store/draft.ts';
import { storedValue } from '../store/reads.ts';
import type { Bounds, Bytes, Entry, Expiry, Range, Scan, TaskOptions } from '../types.ts';
import { applyEdit, stored, WriteOverlay } from './overlay.ts';
import type { TransactionSnapshot } from './snapshot.ts';
import type { Transaction } from './transaction.ts';

const usualDraftBytes = 256;

/** One run of a transaction's function: what it has read, and what it wants to write. */
export class TransactionAttempt implements Transaction {
  readonly #snapshot: TransactionSnapshot;
  readonly #draft = new CommitDraft(usualDraftBytes);
  readonly #overlay = new WriteOverlay();
  readonly #readKeys = new Set<Key>();
  /** For each scan, the part that it has covered. */
  readonly #readSpans: Span[] = [];
  #hasEnded = false;

  constructor(snapshot: TransactionSnapshot) {
    this.#snapshot = snapshot;
  }

  async get(key: Bytes): Promise<Buffer | undefined> {
    const [value] = await this.getMany([key]);

    return value;
  }

  async getMany(keys: readonly Bytes[]): Promise<(Buffer | undefined)[]> {
    this.#checkOpen();

    const wanted: Bytes[] = [];

    const reads = toKeys(keys).map((bytes) => {
      const key = keyOf(bytes);
      const edit = this.#overlay.editOf(key);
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

  scan(options: Scan = {}): AsyncIterableIterator<Entry> {
    this.#checkOpen();

    const span = toSpan(options);
    const limit = toScanLimit(options.limit);

    return this.#scan(span, this.#overlay.within(span), Boolean(options.reverse), limit);
  }

  put(key: Bytes, value: Bytes, expiry?: Expiry): void {
    this.#checkOpen();
    this.#draft.put(key, value, expiry);
    this.#overlay.put(keyOf(key), typeof value === 'string' ? value : Buffer.from(value));
  }

  delete(key: Bytes): void {
    this.#checkOpen();
    this.#draft.delete(key);
    this.#overlay.delete(keyOf(key));
  }

  deleteRange(range: Range): void {
    this.#checkOpen();
    this.#overlay.deleteSpan(this.#draft.deleteRange(range));
  }

  add(key: Bytes, delta: number | bigint, bounds?: Bounds): void {
    this.#checkOpen();
    this.#draft.add(key, delta, bounds);
    this.#overlay.add(keyOf(key), BigInt(delta));
  }

  publish(topic: string, data: Bytes): void {
    this.#checkOpen();
    this.#draft.publish(topic, data);
  }

  expire(key: Bytes, expiry: Expiry): void {
    this.act(expireAction(key, expiry));
  }

  enqueue(queue: string, data: Bytes, options?: TaskOptions): void {
    this.act(enqueueAction(queue, data, options));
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

  #checkOpen(): void {
    if (this.#hasEnded) {
      throw new QuorateError(
        'TRANSACTION_ENDED',
        'The transaction was used after its function had ended. Is an await missing?',
      );
    }
  }
}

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
