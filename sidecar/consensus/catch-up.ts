import type { Context } from '../base/context.ts';
import type { Entry } from '../storage/log/entry.ts';
import type { Log } from '../storage/log/log.ts';
import type { Commitment } from './commitment.ts';
import type { Fetcher } from './fetcher.ts';
import type { Group } from './group.ts';

export interface CatchUpParts {
  readonly group: Group;
  readonly log: Log;
  readonly commitment: Commitment;
  readonly fetcher: Fetcher;
}

/**
 * Keeps this member's log equal to the leader's. What the ordering protocol emits is appended if it
 * follows on from the log's tail. Everything else is fetched from the leader: the start of a view,
 * a lost frame, or what a long absence missed. So no protocol needs a recovery of its own.
 */
export class CatchUp {
  private readonly context: Context;
  private readonly parts: CatchUpParts;
  /** The highest position known to have been ordered in this view. */
  private knownPosition = 0;
  private reportedPosition = 0;
  private lastGrowth = { position: 0, atMs: 0 };

  constructor(context: Context, parts: CatchUpParts) {
    const { group, log, commitment, fetcher } = parts;

    this.context = context;
    this.parts = parts;

    group.leadership.changed.listen(() => {
      this.knownPosition = 0;
      this.reportedPosition = 0;
      this.continue();
    });
    commitment.upstreamReached.listen((position) => this.expect(position));
    fetcher.fetched.listen(({ view, position }) =>
      this.expect(view === group.leadership.view ? position : 0),
    );
    log.flushFinished.listen(() => this.continue());
    context.pulse.beat.listen(() => this.beat());
  }

  /** Takes entries that the view's protocol has put after a position. */
  accept(afterPosition: number, entries: readonly Entry[]): void {
    const { log, group } = this.parts;
    const { tail } = log;
    const last = afterPosition + entries.length;
    // A log that ends in this view matches the leader's through the view's opening entry.
    const fits = tail.view === group.leadership.view && afterPosition <= tail.position;

    if (
      fits &&
      last > tail.position &&
      log.unflushedBytes < this.context.tuning.maxUnflushedBytes
    ) {
      log.append(entries.slice(tail.position - afterPosition));
    }

    this.expect(last);
  }

  continue(): void {
    const { log, group, fetcher } = this.parts;
    const { view, leader, isLeader } = group.leadership;
    const isBehind = log.tail.view !== view || log.tail.position < this.knownPosition;

    if (isBehind && leader !== undefined && !isLeader) {
      // A source whose log ends in this view holds a prefix of its sequence, even if it has since
      // stopped leading. If its log ends in a later view, this member must enter that view before
      // it copies anything.
      fetcher.fetch(leader, (tail) => tail.view === view);
    }
  }

  private expect(position: number): void {
    this.knownPosition = Math.max(this.knownPosition, position);
    this.continue();
  }

  /**
   * Fetches up to the tail that the leader's heartbeat reported. A heartbeat can overtake the
   * entries that it reports, so they get one beat to arrive, and longer while the log keeps
   * growing: fetching entries that are on their way would congest a link that is already full.
   */
  private beat(): void {
    const { pulse, tuning } = this.context;
    const { leadership, peers } = this.parts.group;
    const { position } = this.parts.log.tail;
    const tail =
      leadership.leader === undefined ? undefined : peers.reportOf(leadership.leader)?.tail;

    if (position !== this.lastGrowth.position) {
      this.lastGrowth = { position, atMs: pulse.now() };
    }

    this.expect(pulse.now() - this.lastGrowth.atMs < tuning.resendMs ? 0 : this.reportedPosition);
    this.reportedPosition = tail?.view === leadership.view ? tail.position : 0;
  }
}
