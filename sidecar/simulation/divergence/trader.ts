import { blankCommit } from '../../base/blank-commit.ts';
import { Failure } from '../../base/failure.ts';
import type { Called } from '../../features/procedures/call-request.ts';
import type { CommitRequest, Committed } from '../../shard/requests/commit-request.ts';
import type { Items } from '../../shard/requests/read-request.ts';
import type { Machine } from '../machine.ts';
import { type Answer, call, isSuccess, local } from '../workload/calls.ts';
import { sleep, type Task, wait } from '../workload/task.ts';
import { type Deal, dealKinds, readsOf, topic, writesOf } from './deals.ts';
import type { Request } from './federation.ts';
import type { Site } from './site.ts';

const maxSends = 3;

export interface Market {
  readonly deals: Deal[];
  readonly paceMs: number;
  readonly allowsTentative: boolean;
  isOver: boolean;
}

/** An app at one site, which makes one deal after another through any of its members. */
export class Trader {
  private readonly site: Site;
  private readonly market: Market;
  private readonly writer: number;
  private sequence = 0;

  constructor(site: Site, market: Market, writer: number) {
    this.site = site;
    this.market = market;
    this.writer = writer;
  }

  *run(): Task {
    const { chance, scheduler, machines } = this.site;
    const { market, writer } = this;

    while (!market.isOver) {
      const kind = chance.pick(dealKinds);
      const deal = {
        number: market.deals.length + 1,
        kind,
        writer,
        isAcknowledged: false,
        isRefused: true,
      };
      const isTentative = market.allowsTentative && kind !== 'call' && chance.happens(0.4);

      market.deals.push(deal);
      yield* this.make(deal, chance.pick(machines), isTentative);
      yield* sleep(scheduler, chance.delay(market.paceMs));
    }
  }

  private *make(deal: Deal, machine: Machine, tentative: boolean): Task {
    const { keys, range } = readsOf(deal);
    const options = { ...local, tentative };
    const read = yield* ask<Items>(machine, (services, reply) =>
      range
        ? services.keys.scanPage({ range, options, limit: 0, reverse: false }, (page) =>
            reply(
              page instanceof Failure || !page.more ? page : new Failure('LIMIT_EXCEEDED', 'Full.'),
            ),
          )
        : services.keys.get(keys, options, reply),
    );

    if (!isSuccess(read)) {
      return;
    }

    const request: CommitRequest = {
      ...blankCommit,
      snapshot: read.snapshot,
      readKeys: keys,
      readRanges: range ? [range] : [],
      mutations: writesOf(deal, read.items),
      messages: [{ topic, data: Buffer.from(String(deal.number)) }],
    };

    if (tentative) {
      const ticket = yield* ask<string>(machine, (services, reply) =>
        services.merging.commitTentatively(request, reply),
      );

      note(deal, ticket);
      deal.ticket = isSuccess(ticket) ? ticket : undefined;
    } else {
      yield* this.commit(deal, machine, request);
    }
  }

  /** With a request id it is sent again, through any member, while its outcome is unknown. */
  private *commit(deal: Deal, first: Machine, plain: CommitRequest): Task {
    const { chance, machines } = this.site;
    const isRetriable = chance.happens(0.6);

    this.sequence += 1;

    const id = {
      client: `trader-${this.writer}`,
      sequence: this.sequence,
      acknowledged: 0,
      seen: plain.snapshot,
    };
    const request = { ...plain, requestId: isRetriable ? id : undefined };
    const called = {
      ...request,
      procedure: 'tally',
      args: String(deal.number),
      readOnly: false,
      maxWaitMs: 0,
    };

    for (let sends = 0; sends < (isRetriable ? maxSends : 1); sends += 1) {
      const answer = yield* ask<Committed | Called>(
        sends === 0 ? first : chance.pick(machines),
        (services, reply) =>
          deal.kind === 'call'
            ? services.procedures.call(called, Math.floor(this.site.scheduler.nowMs), reply)
            : services.commit(request, reply),
      );

      if (note(deal, answer)) {
        return;
      }
    }
  }
}

function ask<Value>(machine: Machine, request: Request<Value>): Task<Answer<Value>> {
  return wait((done) => call(machine, request, done));
}

/** Returns whether the answer is definite. */
function note(deal: Deal, answer: Answer<unknown>): boolean {
  const isRefusal =
    answer instanceof Failure &&
    answer.reason !== 'OUTCOME_UNKNOWN' &&
    answer.reason !== 'REQUEST_FORGOTTEN';

  deal.isAcknowledged ||= isSuccess(answer);
  deal.isRefused &&= isRefusal;

  return isRefusal || isSuccess(answer);
}
