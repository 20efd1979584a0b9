import type { Bounds, Bytes, Entry, Expiry, Range, Scan, TaskOptions } from '../types.ts';

/**
 * Reads see one snapshot, with the transaction's own writes on top. Writes are kept here until the
 * transaction's function returns, so they need no `await`.
 */
export interface Transaction {
  get(key: Bytes): Promise<Buffer | undefined>;
  getMany(keys: readonly Bytes[]): Promise<(Buffer | undefined)[]>;
  /** Sees the writes made before this call. Only the part that is consumed can cause a conflict. */
  scan(options?: Scan): AsyncIterableIterator<Entry>;
  put(key: Bytes, value: Bytes, expiry?: Expiry): void;
  delete(key: Bytes): void;
  deleteRange(range: Range): void;
  /**
   * Adds to a counter at commit time, so it causes no conflict unless the transaction also reads
   * the key.
   */
  add(key: Bytes, delta: number | bigint, bounds?: Bounds): void;
  /** The message is published if and only if the transaction commits. */
  publish(topic: string, data: Bytes): void;
  /**
   * Schedules the deletion of a key. Applies to the key as it is after all of the transaction's
   * writes.
   */
  expire(key: Bytes, expiry: Expiry): void;
  /** The task is added if and only if the transaction commits. */
  enqueue(queue: string, data: Bytes, options?: TaskOptions): void;
  /** The transaction fails with `FENCED` unless a lock or a task is still held under this fence. */
  fence(fence: number): void;
}
