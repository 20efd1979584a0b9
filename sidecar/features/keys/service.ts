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
import type { Feed, FeedSelection } from '../../shard/subscriptions/stream-feed.ts';
import type { Range } from '../../storage/lsm/pairs.ts';
import { includes } from '../../storage/mvcc/ranges.ts';
import { changeStream } from '../../storage/mvcc/store.ts';
import { CommittedReads } from './reads.ts';

const nothing = Buffer.alloc(0);

export interface KeyChange {
  readonly key: Key;
  readonly value: Buffer;
  readonly deleted: boolean;
  readonly version: string;
  readonly token: string;
}

/** Reads and watches keys. Writes are not here: they are transactions, which the shard commits. */
export class KeyService implements KeyReads {
  private readonly shard: Shard;
  private readonly feeds: Feeds;
  private readonly committed: KeyReads;
  private readonly tentative: KeyReads;

  /** `tentative` serves the reads that ask to see this member's tentative commits too. */
  constructor(context: Context, shard: Shard, feeds: Feeds, tentative: KeyReads) {
    this.shard = shard;
    this.feeds = feeds;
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
    reply: Reply<Feed<KeyChange>>,
  ): void {
    const from = after === '' ? 'now' : { after };

    reply(this.feeds.open(() => this.changesIn(checkRange(request)), from, wake));
  }

  private readsFor({ tentative }: ReadOptions): KeyReads {
    return tentative ? this.tentative : this.committed;
  }

  private changesIn(range: Range): FeedSelection<KeyChange> {
    const { tokens } = this.shard;

    return {
      stream: changeStream,
      present: (event) =>
        includes(range, event.key)
          ? {
              key: event.key,
              value: event.value ?? nothing,
              deleted: event.value === undefined,
              version: tokens.ofRevision(event.revision),
              token: tokens.ofStreamPosition(event),
            }
          : undefined,
    };
  }
}
