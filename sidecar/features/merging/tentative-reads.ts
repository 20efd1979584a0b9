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
import type { Reads } from '../../state/transactions/certify.ts';
import type { Range } from '../../storage/mvcc/ranges.ts';
import type { TentativeCommits } from './tentative-commits.ts';

const expired = new Failure(
  'SNAPSHOT_EXPIRED',
  'The tentative snapshot is of another member or run, or what is read has changed. Take a new one.',
);

/**
 * Serves `Get` and `Scan` from the committed state overlaid with this member's tentative commits.
 */
export class TentativeReads implements KeyReads {
  private readonly context: Context;
  private readonly shard: Shard;
  private readonly tentativeCommits: TentativeCommits;

  constructor(context: Context, shard: Shard, tentativeCommits: TentativeCommits) {
    this.context = context;
    this.shard = shard;
    this.tentativeCommits = tentativeCommits;
  }

  get(keys: readonly Key[], options: ReadOptions, reply: Reply<Items>): void {
    const bytes = checkKeys(keys);

    if (bytes instanceof Failure) {
      reply(bytes);
      return;
    }

    const read = (): Items | Failure => {
      const { view } = this.tentativeCommits;
      const snapshot = this.snapshotFor(options.snapshot, { readKeys: keys, readRanges: [] });

      if (snapshot instanceof Failure) {
        return snapshot;
      }

      const items = itemsOf(this.shard.tokens, keys, bytes, (key) => view.latest(key));

      return items instanceof Failure ? items : { items, snapshot };
    };

    this.shard.read(asLocal(options), bytes, read, reply);
  }

  scanPage(request: ScanRequest, reply: Reply<ScanPage>): void {
    this.scan(request, (scan) => reply(scan instanceof Failure ? scan : scan.next()));
  }

  scan({ range: asked, options, limit, reverse }: ScanRequest, reply: Reply<Scan>): void {
    const { shard } = this;
    const whole = checked(() => checkRange(asked));

    if (whole instanceof Failure) {
      reply(whole);
      return;
    }

    let rest = { range: whole, limit: limit || Infinity, snapshot: options.snapshot };

    const next = (): ScanPage | Failure => {
      const page = shard.localRefusal() ?? shard.guard(() => this.readPage(rest, reverse));

      if (!(page instanceof Failure) && page.more) {
        const range = rangeAfter(page, rest.range, reverse);

        rest = { range, limit: rest.limit - page.items.length, snapshot: page.snapshot };
      }

      return page;
    };

    shard.read(asLocal(options), scanRequestBytes, () => ({ next, close: () => {} }), reply);
  }

  private readPage(
    rest: { range: Range; limit: number; snapshot: string },
    reverse: boolean,
  ): ScanPage | Failure {
    const { context, shard } = this;
    const { range, limit } = rest;
    const snapshot = this.snapshotFor(rest.snapshot, { readKeys: [], readRanges: [range] });
    const size = { limit, maxBytes: context.tuning.pageBytes };

    return snapshot instanceof Failure
      ? snapshot
      : pageOf(shard.tokens, this.tentativeCommits.view.latestIn(range, reverse), size, snapshot);
  }

  /**
   * Returns the snapshot token for these reads of the current state: a new one if `token` is empty,
   * or `token` itself if nothing that they read has changed since.
   */
  private snapshotFor(token: string, reads: Omit<Reads, 'snapshot'>): string | Failure {
    const { tokens } = this.shard;
    const { view } = this.tentativeCommits;

    if (token === '') {
      return view.token(tokens.ofRevision(view.revision));
    }

    return checked(() => {
      const { generation, stored } = view.parse(token);
      const snapshot = tokens.parse(stored, 'snapshot').revision;

      return view.certify(generation, { ...reads, snapshot }) === undefined ? token : expired;
    });
  }
}

function asLocal({ atLeast }: ReadOptions): ReadOptions {
  return { local: true, snapshot: '', atLeast };
}
