import type { Context } from '../../base/context.ts';
import type { Reply } from '../../base/failure.ts';
import type { Key } from '../../base/key.ts';
import { checkRange } from '../../shard/requests/checks.ts';
import type {
  Items,
  KeyReads,
  RangeRequest,
  ReadOptions,
  Scan,
  ScanPage,
  ScanRequest,
} from '../../shard/requests/read-request.ts';
import type { Shard } from '../../shard/shard.ts';
import type { Feeds } from '../../shard/subscriptions/feeds.ts';
import type { SelectiveFeed } from '../../shard/subscriptions/stream-feed.ts';
import type { Range } from '../../storage/lsm/pairs.ts';
import { changeStream } from '../../storage/mvcc/store.ts';
import { CommittedReads } from './reads.ts';
import { type KeyChange, watchFeed } from './watch-feed.ts';
import { Watches } from './watches.ts';

/** Reads and watches keys. Writes are not here: they are transactions, which the shard commits. */
export class KeyService implements KeyReads {
  private readonly shard: Shard;
  private readonly feeds: Feeds;
  private readonly watches: Watches;
  private readonly committed: KeyReads;
  private readonly tentative: KeyReads;

  /** `tentative` serves the reads that ask to see this member's tentative commits too. */
  constructor(context: Context, shard: Shard, feeds: Feeds, tentative: KeyReads) {
    this.shard = shard;
    this.feeds = feeds;
    this.watches = new Watches(context, shard);
    this.committed = new CommittedReads(context, shard);
    this.tentative = tentative;
  }

  get(keys: readonly Key[], options: ReadOptions, reply: Reply<Items>): void {
    this.readsFor(options).get(keys, options, reply);
  }

  scanPage(request: ScanRequest, reply: Reply<ScanPage>): void {
    this.readsFor(request.options).scanPage(request, reply);
  }

  scan(request: ScanRequest, reply: Reply<Scan>): void {
    this.readsFor(request.options).scan(request, reply);
  }

  /** `wake` is called when the feed may have new changes, and may itself call `next`. */
  watch(
    request: RangeRequest,
    after: string,
    wake: () => void,
    reply: Reply<SelectiveFeed<KeyChange>>,
  ): void {
    const from = after === '' ? 'now' : { after };
    const select = (): { stream: Key; range: Range } => ({
      stream: changeStream,
      range: checkRange(request),
    });

    reply(
      this.feeds.admit(select, from, ({ range }, place, release) =>
        watchFeed(this.shard, this.watches, this.watches.add(range, place, wake), release),
      ),
    );
  }

  private readsFor({ tentative }: ReadOptions): KeyReads {
    return tentative ? this.tentative : this.committed;
  }
}
