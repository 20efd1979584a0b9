import type { Context } from '../../base/context.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import type { Key } from '../../base/key.ts';
import { checkRange } from '../../shard/requests/checks.ts';
import {
  checkKeys,
  itemsOf,
  pageOf,
  rangeAfter,
  scanRequestBytes,
} from '../../shard/requests/pages.ts';
import type {
  Items,
  KeyReads,
  ReadOptions,
  Scan,
  ScanPage,
  ScanRequest,
} from '../../shard/requests/read-request.ts';
import { checked } from '../../shard/requests/rejection.ts';
import type { Shard } from '../../shard/shard.ts';
import type { Pair } from '../../storage/lsm/pairs.ts';
import type { Range } from '../../storage/mvcc/ranges.ts';
import type { PinnedSnapshot } from '../../storage/mvcc/store.ts';

/** Serves `Get` and `Scan` from an MVCC snapshot of the committed state. */
export class CommittedReads implements KeyReads {
  private readonly context: Context;
  private readonly shard: Shard;
  private readonly pins = new Set<PinnedSnapshot>();

  constructor(context: Context, shard: Shard) {
    this.context = context;
    this.shard = shard;

    shard.replaced.listen(() => {
      for (const pin of this.pins) {
        this.unpin(pin);
      }
    });
  }

  get(keys: readonly Key[], options: ReadOptions, reply: Reply<Items>): void {
    const bytes = checkKeys(keys);

    if (bytes instanceof Failure) {
      reply(bytes);
    } else {
      this.shard.read(options, bytes, (snapshot) => this.readKeys(keys, bytes, snapshot), reply);
    }
  }

  scanPage(request: ScanRequest, reply: Reply<ScanPage>): void {
    this.beginScan(request, (page) => page, reply);
  }

  scan(request: ScanRequest, reply: Reply<Scan>): void {
    this.beginScan(
      request,
      (page, range, snapshot) => this.continueScan(request, page, range, snapshot),
      reply,
    );
  }

  private readKeys(keys: readonly Key[], keyBytes: number, snapshot: number): Items | Failure {
    const { store, tokens } = this.shard;
    const items = itemsOf(tokens, keys, keyBytes, (key) => store.read(key, snapshot));

    return items instanceof Failure ? items : { items, snapshot: tokens.ofRevision(snapshot) };
  }

  private beginScan<Value>(
    request: ScanRequest,
    use: (first: ScanPage, range: Range, snapshot: number) => Value | Failure,
    reply: Reply<Value>,
  ): void {
    const range = checked(() => checkRange(request.range));

    if (range instanceof Failure) {
      reply(range);
      return;
    }

    const read = (snapshot: number): Value | Failure => {
      const pairs = this.shard.store.scan(range, snapshot, request.reverse);

      return use(this.pageOf(pairs, request.limit || Infinity, snapshot), range, snapshot);
    };

    this.shard.read(request.options, scanRequestBytes, read, reply);
  }

  /**
   * Pins the snapshot against garbage collection, but only if the scan needs more than one page.
   */
  private continueScan(
    request: ScanRequest,
    first: ScanPage,
    whole: Range,
    snapshot: number,
  ): Scan | Failure {
    if (!first.more) {
      return { next: () => first, close: (): void => {} };
    }

    if (this.pins.size >= this.context.tuning.maxPinnedScans) {
      return new Failure('OVERLOADED', 'This member has too many long scans open.');
    }

    const { reverse } = request;
    const pin = this.shard.store.pin(snapshot);
    let unread: ScanPage | undefined = first;
    let remaining = request.limit || Infinity;
    let range = whole;

    const readPage = (): ScanPage | Failure =>
      this.pins.has(pin)
        ? this.shard.guard(() => this.pageOf(pin.read(range, reverse), remaining, snapshot))
        : new Failure('SNAPSHOT_EXPIRED', 'The snapshot is no longer kept. Take a new one.');

    const next = (): ScanPage | Failure => {
      const page = unread ?? readPage();
      unread = undefined;

      if (page instanceof Failure || !page.more) {
        this.unpin(pin);
      } else {
        range = rangeAfter(page, range, reverse);
        remaining -= page.items.length;
      }

      return page;
    };

    this.pins.add(pin);

    return { next, close: () => this.unpin(pin) };
  }

  private unpin(pin: PinnedSnapshot): void {
    this.pins.delete(pin);
    pin.release();
  }

  private pageOf(pairs: Iterable<Pair>, limit: number, snapshot: number): ScanPage {
    const { tokens } = this.shard;
    const maxBytes = this.context.tuning.pageBytes;

    return pageOf(tokens, pairs, { limit, maxBytes }, tokens.ofRevision(snapshot));
  }
}
