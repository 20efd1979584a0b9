/** Serves the requests that make this site the primary. `promotion.ts` applies their commands. */

import type { Context } from '../../base/context.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import type { Shard } from '../../shard/shard.ts';
import type { ConditionWaiter } from '../../shard/subscriptions/condition-waiter.ts';
import type { LinkState } from '../../state/history/history-metadata.ts';
import {
  areRelated,
  generationId,
  generationName,
  generationNumber,
} from '../../state/history/lineage.ts';
import { followCommand, forcePromotionCommand, requestSwitchoverCommand } from './commands.ts';
import { type SiteClient, siteSummarySchema } from './exchange.ts';

/** Longer than the grace period that the primary's leases usually have after a recovery. */
const maxYieldWaitMs = 20_000;
/** The caller's own time limit usually comes first. */
const maxTakeoverWaitMs = 600_000;

export class Promoter {
  private readonly context: Context;
  private readonly shard: Shard;
  private readonly client: SiteClient;
  private readonly waiter: ConditionWaiter;

  constructor(context: Context, shard: Shard, client: SiteClient, waiter: ConditionWaiter) {
    this.context = context;
    this.shard = shard;
    this.client = client;
    this.waiter = waiter;
  }

  /**
   * The promotion may reach one member's log and never commit, and that member may then be recovered.
   * At feature level 0 a request has the same id in both logs only under a bid, so one is committed
   * first. See `JournalWriter.mayBeInAnotherLog`.
   */
  force(termNumber: number, reply: Reply<number>): void {
    const { shard } = this;
    const { random } = this.context;
    const promotion = { termNumber, id: generationId('forced', random.id()) };

    const promote = (): void =>
      shard.propose(forcePromotionCommand, promotion, (failure) =>
        reply(failure ?? this.generation),
      );

    if (shard.history.featureLevel >= 1) {
      promote();
      return;
    }

    const bid = { termNumber, id: generationId('granted', random.id()) };

    shard.propose(requestSwitchoverCommand, bid, (refusal) => {
      // A site that is catching up refuses the bid, but records it.
      const isRecorded = refusal?.reason === 'CHANGE_REFUSED' && shard.history.metadata.link?.bid;

      return refusal === undefined || isRecorded ? promote() : reply(refusal);
    });
  }

  /** Greets the primary first, so that one which is away makes this fail with nothing left in doubt. */
  switchOver(termNumber: number, reply: Reply<number>): void {
    const { link } = this.shard.history.metadata;

    if (link?.phase !== 'following' || isGranted(link) || this.generation !== termNumber) {
      this.bid(termNumber, reply);
      return;
    }

    this.client.ask(primaryOf(link), { kind: 'greet' }, siteSummarySchema, (answer) => {
      if (answer instanceof Failure) {
        reply(answer);
      } else if (areRelated(answer.lineage, link.target)) {
        this.bid(termNumber, reply);
      } else {
        reply(cannotStepDown(primaryOf(link)));
      }
    });
  }

  private get generation(): number {
    return generationNumber(this.shard.history.metadata.link?.target ?? []);
  }

  private bid(termNumber: number, reply: Reply<number>): void {
    const { context, shard } = this;
    const id = generationId('granted', context.random.id());

    shard.propose(requestSwitchoverCommand, { termNumber, id }, (failure) => {
      const { link } = shard.history.metadata;

      if (failure !== undefined) {
        reply(failure);
      } else if (link === undefined || link.phase === 'primary' || isGranted(link)) {
        this.awaitTakeover(termNumber, reply);
      } else {
        this.askToYield({ ...link }, context.pulse.now() + maxYieldWaitMs, reply);
      }
    });
  }

  /** Asks again, until `untilMs`, while the primary waits out the grace period of its leases. */
  private askToYield(link: LinkState, untilMs: number, reply: Reply<number>): void {
    const { clock, pulse, tuning } = this.context;
    const request = { kind: 'yield', term: generationName(link.target), id: link.bid } as const;

    // The primary must not step down for a site that has been reset since it asked.
    if (this.shard.history.metadata.link?.bid !== link.bid) {
      this.awaitTakeover(generationNumber(link.target), reply);
      return;
    }

    this.client.ask(primaryOf(link), request, siteSummarySchema, (answer) => {
      if (!(answer instanceof Failure)) {
        this.shard.propose(followCommand, { lineage: answer.lineage }, () =>
          this.awaitTakeover(generationNumber(link.target), reply),
        );
      } else if (
        answer.reason === 'STILL_WAITING' &&
        pulse.now() < untilMs &&
        !this.shard.isDraining
      ) {
        clock.after(tuning.heartbeatMs, () => this.askToYield(link, untilMs, reply));
      } else {
        // Unless the primary's generation is over, a copy of the request may still reach it.
        reply(answer.reason === 'CHANGE_REFUSED' ? answer : mayGoOn(answer.message));
      }
    });
  }

  private awaitTakeover(termNumber: number, reply: Reply<number>): void {
    const { shard } = this;
    const isOvertaken = (): boolean => {
      const { link } = shard.history.metadata;

      return link !== undefined && this.generation > termNumber && !isGranted(link);
    };
    // A takeover clears the bid, and so does a reset.
    const isOver = (): boolean => !shard.history.metadata.link?.bid || isOvertaken();

    this.waiter.until(isOver, maxTakeoverWaitMs, (result) => {
      if (shard.history.metadata.link?.phase === 'primary') {
        reply(this.generation);
      } else if (isOvertaken()) {
        reply(mayGoOn('Another promotion has come in between.'));
      } else {
        reply(mayGoOn(result instanceof Failure ? result.message : 'This site has not caught up.'));
      }
    });
  }
}

function primaryOf({ target }: LinkState): string {
  return target.at(-1)?.primary ?? '';
}

function isGranted({ bid, target }: LinkState): boolean {
  return bid === target.at(-1)?.id;
}

function cannotStepDown(primary: string): Failure {
  return new Failure(
    'CHANGE_REFUSED',
    `The site ${primary} no longer has this site's history, so it cannot hand over. ` +
      "To keep this site's data, promote it by force.",
  );
}

function mayGoOn(cause: string): Failure {
  return new Failure(
    'OUTCOME_UNKNOWN',
    `The switchover may yet happen, so check the status. ${cause}`,
  );
}
