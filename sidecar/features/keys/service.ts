import type { Context } from '../../base/context.ts';
import type { Key } from '../../base/environment.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import type { Items, Page, ReadOptions, Scan, ScanRequest } from '../../services/contract.ts';
import type { Readiness } from '../../shard/readiness.ts';
import {
  checkKeys,
  itemsOf,
  pageOf,
  rangeAfter,
  scanRequestBytes,
} from '../../shard/reads/pages.ts';
import type { Snapshots } from '../../shard/reads/snapshots.ts';
import type { Replica } from '../../shard/replica.ts';
import { checkRange } from '../../shard/requests/checks.ts';
import { checked } from '../../shard/requests/rejection.ts';
import type { Pair } from '../../storage/lsm/pairs.ts';
import type { Range } from '../../storage/mvcc/ranges.ts';
import type { Pin } from '../../storage/mvcc/store.ts';

/** `Get` and `Scan`. */
export class Reads {
  private readonly context: Context;
  private readonly replica: Replica;
  private readonly readiness: Readiness;
  private readonly snapshots: Snapshots;
  private readonly pins = new Set<Pin>();

  constructor(context: Context, replica: Replica, readiness: Readiness, snapshots: Snapshots) {
    this.context = context;
    this.replica = replica;
    this.readiness = readiness;
    this.snapshots = snapshots;

    replica.replaced.listen(() => {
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
      this.snapshots.read(
        options,
        bytes,
        (snapshot) => this.readKeys(keys, bytes, snapshot),
        reply,
      );
    }
  }

  scanPage(request: ScanRequest, reply: Reply<Page>): void {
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
    const { store } = this.replica.machine;
    const { tokens } = this.readiness;
    const items = itemsOf(tokens, keys, keyBytes, (key) => store.read(key, snapshot));

    return items instanceof Failure ? items : { items, snapshot: tokens.ofRevision(snapshot) };
  }

  private beginScan<Value>(
    request: ScanRequest,
    use: (first: Page, range: Range, snapshot: number) => Value | Failure,
    reply: Reply<Value>,
  ): void {
    const range = checked(() => checkRange(request.range));

    if (range instanceof Failure) {
      reply(range);
      return;
    }

    const read = (snapshot: number): Value | Failure => {
      const pairs = this.replica.machine.store.scan(range, snapshot, request.reverse);

      return use(this.pageOf(pairs, request.limit || Infinity, snapshot), range, snapshot);
    };

    this.snapshots.read(request.options, scanRequestBytes, read, reply);
  }

  /** Most scans fit one page, and only the others pay for a pin. */
  private continueScan(
    request: ScanRequest,
    first: Page,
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
    const pin = this.replica.machine.store.pin(snapshot);
    let unread: Page | undefined = first;
    let remaining = request.limit || Infinity;
    let range = whole;

    const readPage = (): Page | Failure =>
      this.pins.has(pin)
        ? this.replica.guard(() => this.pageOf(pin.read(range, reverse), remaining, snapshot))
        : new Failure('SNAPSHOT_EXPIRED', 'The snapshot is no longer kept. Take a new one.');

    const next = (): Page | Failure => {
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

  private unpin(pin: Pin): void {
    this.pins.delete(pin);
    pin.release();
  }

  private pageOf(pairs: Iterable<Pair>, limit: number, snapshot: number): Page {
    const { tokens } = this.readiness;
    const maxBytes = this.context.tuning.pageBytes;

    return pageOf(tokens, pairs, { limit, maxBytes }, tokens.ofRevision(snapshot));
  }
}
