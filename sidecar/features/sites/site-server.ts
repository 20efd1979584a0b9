import { z } from 'zod';
import { unlessMalformed } from '../../base/bytes.ts';
import type { Context } from '../../base/context.ts';
import type { RelayedRequest } from '../../base/environment.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import { limits } from '../../base/limits.ts';
import { afterCatchingUp } from '../../shard/requests/after-catching-up.ts';
import type { Shard } from '../../shard/shard.ts';
import type { LinkState } from '../../state/history/history-metadata.ts';
import type { SendMerge } from '../../state/history/merge-batch.ts';
import { decodeTransactionRecords } from '../../state/history/transaction-record-codec.ts';
import { grantSwitchoverCommand } from './commands.ts';
import {
  decode,
  encode,
  incompatible,
  type PullRequest,
  type PullResponse,
  requestSchema,
  type SiteRequest,
  type SiteSummary,
} from './exchange.ts';
import { OldDataLister } from './old-data.ts';
import { buildShipment, isInTerm, otherTerm } from './shipping.ts';

/** A pull that finds nothing new is held this long, so that the next step is sent at once. */
const holdMs = 250;
const maxHeld = 4 * limits.maxSites;

const kindSchema = z.object({ kind: z.string() });

export interface SiteServerParts {
  summary(link: LinkState): SiteSummary;
  readonly mergeHere: SendMerge;
}

/**
 * Answers requests from other sites. It keeps no cursor or backlog for them, so a site that is slow
 * or gone costs this one nothing. Requests are answered like strong reads, since a member that is
 * behind would act for a primary that has been given up, or say that the caller lacks nothing.
 */
export class SiteServer {
  private readonly context: Context;
  private readonly shard: Shard;
  private readonly parts: SiteServerParts;
  private readonly oldData: OldDataLister;
  /** The handlers that other features have registered, by request kind. */
  private readonly handlers = new Map<string, (payload: Buffer, reply: Reply<unknown>) => void>();
  /**
   * The long polls: the function that answers each, and the position that it waits to see passed.
   */
  private readonly held = new Map<() => void, number>();

  constructor(context: Context, shard: Shard, parts: SiteServerParts) {
    this.context = context;
    this.shard = shard;
    this.parts = parts;
    this.oldData = new OldDataLister(context.clock);

    shard.advanced.listen(() => {
      for (const [release, position] of this.held) {
        if (shard.history.metadata.position > position) {
          release();
        }
      }
    });
  }

  handle<Asked>(
    kind: string,
    schema: z.ZodType<Asked>,
    answer: (request: Asked, reply: Reply<unknown>) => void,
  ): void {
    this.handlers.set(kind, (payload, reply) => {
      const request = decode(schema, payload);

      if (request instanceof Failure) {
        reply(request);
      } else {
        answer(request, reply);
      }
    });
  }

  answer(dispatch: RelayedRequest, reply: Reply<Buffer>): void {
    const { shard } = this;
    const { link } = shard.history.metadata;
    const request =
      shard.strongRefusal() ?? refusalOf(link, dispatch) ?? decode(kindSchema, dispatch.payload);

    if (request instanceof Failure || link === undefined) {
      reply(request as Failure);

      return;
    }

    const handler = this.handlers.get(request.kind);
    const send: Reply<unknown> = (answer) =>
      reply(answer instanceof Failure ? answer : encode(answer ?? null));

    if (handler === undefined) {
      this.answerSiteRequest(link, dispatch, send);
    } else {
      handler(dispatch.payload, send);
    }
  }

  private answerSiteRequest(
    link: LinkState,
    dispatch: RelayedRequest,
    reply: Reply<unknown>,
  ): void {
    const { shard, parts } = this;
    const { from: site, payload } = dispatch;
    const request = decode(requestSchema, payload);

    if (request instanceof Failure) {
      reply(request);

      return;
    }

    const whenCurrent = (answer: (present: LinkState) => void): void =>
      afterCatchingUp(shard, reply, () => {
        const { link: present } = shard.history.metadata;
        const refusal = refusalOf(present, dispatch);

        return refusal ? reply(refusal) : answer(present ?? link);
      });

    switch (request.kind) {
      case 'greet':
        whenCurrent((present) => reply(parts.summary(present)));
        break;
      case 'pull':
        this.pull(request, reply);
        break;
      case 'merge':
        whenCurrent((present) => this.merge(present, request, reply));
        break;
      case 'old-data':
        whenCurrent(() =>
          reply(shard.guard(() => this.oldData.pageAfter(shard.history, site, request))),
        );
        break;
      case 'yield':
        shard.propose(
          grantSwitchoverCommand,
          { term: request.term, site, id: request.id },
          (failure) => reply(failure ?? parts.summary(shard.history.metadata.link ?? link)),
        );
    }
  }

  private merge(
    link: LinkState,
    request: Extract<SiteRequest, { kind: 'merge' }>,
    reply: Reply<undefined>,
  ): void {
    if (request.root !== link.lineage[0]?.id) {
      reply(new Failure('LINK_REFUSED', 'The two sites share no history.'));
      return;
    }

    // Members of an ended epoch may still answer as the primary. The sender would take its records
    // for merged, though the history that it follows has never had them.
    if (request.term !== undefined && !isInTerm(link, request.term)) {
      reply(otherTerm);
      return;
    }

    const { fork, atLeast, details = [] } = request;
    const transactionRecords = unlessMalformed(() => decodeTransactionRecords(request.deeds))?.map(
      (record, index) => ({ ...record, details: details[index] ?? undefined }),
    );

    if (transactionRecords === undefined) {
      reply(incompatible);
    } else {
      this.parts.mergeHere({ transactionRecords, fork, atLeast }, reply);
    }
  }

  private pull(request: PullRequest, reply: Reply<PullResponse>): void {
    const { context, shard } = this;
    const { history } = shard;
    const arrivedAtMs = context.clock.now();
    const maxBytes = Math.min(request.maxBytes ?? Infinity, context.tuning.siteBatchBytes);

    const send = (): void => {
      const heldMs = Math.floor(context.clock.now() - arrivedAtMs);

      const maxStepBytes = this.context.tuning.maxShippedStepBytes;
      const build = (): PullResponse | Failure =>
        buildShipment(shard.history, request, { maxBytes, maxStepBytes }, heldMs);

      afterCatchingUp(shard, reply, () => reply(shard.guard(build)));
    };

    const { position } = history.metadata;
    const hasMore =
      position > request.after || (position === request.after && request.through !== undefined);

    if (hasMore || this.held.size >= maxHeld) {
      send();
      return;
    }

    const release = (): void => {
      timer.cancel();
      this.held.delete(release);
      send();
    };
    const timer = context.clock.after(holdMs, release);

    this.held.set(release, request.after);
  }
}

function refusalOf(
  link: LinkState | undefined,
  { from, to, service }: RelayedRequest,
): Failure | undefined {
  const refuse = (cause: string): Failure =>
    new Failure('LINK_REFUSED', `The link is refused: ${cause}.`);
  const quoted = (text: string): string => JSON.stringify(text.slice(0, limits.maxNameBytes));

  if (link === undefined) {
    return refuse('the group at the other end is not linked to any site');
  }

  const { site, peers, service: ownService } = link.settings;

  if (service !== ownService) {
    return refuse(`the other end is the service ${quoted(ownService)}, not ${quoted(service)}`);
  }

  if (to !== site) {
    return refuse(`the other end is the site ${site}, not ${quoted(to)}`);
  }

  return peers.includes(from) ? undefined : refuse(`the site ${site} has no peer ${quoted(from)}`);
}
