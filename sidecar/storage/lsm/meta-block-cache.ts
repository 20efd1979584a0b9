/** What the objects around a buffer cost. */
const overheadBytes = 384;

/** A reader's reference to a cached value. It is emptied when the value is evicted. */
export class CacheHandle<Value> {
  readonly bytes: number;
  value: Value | undefined;
  wasUsed = false;

  constructor(value: Value, bytes: number) {
    this.value = value;
    this.bytes = bytes;
  }

  use(): Value | undefined {
    this.wasUsed = true;

    return this.value;
  }
}

/**
 * Keeps the index and filter blocks of sorted files within one memory budget, like RocksDB's table
 * cache. Each file's reader holds its own handle, so a hit costs no look-up. Eviction is by second
 * chance: the oldest goes first, unless it was used since it was last considered.
 */
export class MetaBlockCache {
  private readonly maxBytes: number;
  /** By the file's name, oldest first. */
  private readonly handles = new Map<string, CacheHandle<unknown>>();
  private bytes = 0;

  constructor(maxBytes: number) {
    this.maxBytes = maxBytes;
  }

  keep<Value>(name: string, value: Value, valueBytes: number): CacheHandle<Value> {
    const handle = new CacheHandle(value, valueBytes + overheadBytes);

    this.drop(name);
    this.handles.set(name, handle);
    this.bytes += handle.bytes;

    while (this.bytes > this.maxBytes) {
      this.evictOrRequeueOldest();
    }

    return handle;
  }

  /**
   * Call when a file is deleted. Otherwise compactions would fill the cache with dead files,
   * however small the store.
   */
  drop(name: string): void {
    const handle = this.handles.get(name);

    if (handle !== undefined) {
      handle.value = undefined;
      this.bytes -= handle.bytes;
      this.handles.delete(name);
    }
  }

  private evictOrRequeueOldest(): void {
    const [name, oldest] = this.handles.entries().next().value as [string, CacheHandle<unknown>];

    if (oldest.wasUsed) {
      oldest.wasUsed = false;
      this.handles.delete(name);
      this.handles.set(name, oldest);
    } else {
      this.drop(name);
    }
  }
}
