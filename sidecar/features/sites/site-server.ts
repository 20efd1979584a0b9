import { z } from 'zod';
import { unlessMalformed } from '../../base/bytes.ts';
import type { Context } from '../../base/context.ts';
import type { RelayedRequest } from '../../base/environment.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import type { Key } from '../../base/key.ts';
import { limits } from '../../base/limits.ts';
import type { Shard } from '../../shard/shard.ts';
import type { LinkState } from '../../state/history/history-metadata.ts';
import type { JournalRecord } from '../../state/history/journal.ts';
import { generationName } from '../../state/history/lineage.ts';
import type { SendMerge } from '../../state/history/merge-batch.ts';
import { decodeTransactionRecords } from '../../state/history/transaction-record-codec.ts';
import type { Row } from '../../state/writer.ts';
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
import { encodeShipment, type SnapshotPage } from './shipment.ts';

/** A pull that finds nothing new is held this long, so that the next step is sent at once. */
const holdMs = 250;
const maxHeld = 4 * limits.maxSites;
const maxPageRows = 5000;
const itemOverheadBytes = 16;

const kindSchema = z.object({ kind: z.string() });

export interface SiteServerParts {
  summary(link: LinkState): SiteSummary;
  readonly mergeHere: SendMerge;
}

/**
 * Answers requests from other sites. It keeps no cursor or backlog for them, so a site that is slow
 * or gone costs this one nothing.
 */
export class SiteServer {
  private readonly context: Context;
  private readonly shard: Shard;
  private readonly parts: SiteServerParts;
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
    { from: site, payload }: RelayedRequest,
    reply: Reply<unknown>,
  ): void {
    const { shard, parts } = this;
    const request = decode(requestSchema, payload);

    if (request instanceof Failure) {
      reply(request);

      return;
    }

    switch (request.kind) {
      case 'greet':
        reply(parts.summary(link));
        break;
      case 'pull':
        this.pull(request, reply);
        break;
      case 'merge':
        this.merge(link, request, reply);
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

    const { fork, atLeast } = request;
    const transactionRecords = unlessMalformed(() => decodeTransactionRecords(request.deeds));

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

    const send = (): void => {
      const heldMs = Math.floor(context.clock.now() - arrivedAtMs);

      reply(shard.localRefusal() ?? shard.guard(() => this.buildShipment(request, heldMs)));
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

  private buildShipment(
    { term, after: asked, through }: PullRequest,
    heldMs: number,
  ): PullResponse | Failure {
    const { context, shard } = this;
    const { history } = shard;
    const { link } = history.metadata;
    const { journal, metadata } = history;
    const maxBytes = context.tuning.siteBatchBytes;

    if (
      link === undefined ||
      generationName(link.lineage) !== term ||
      generationName(link.target) !== term
    ) {
      return new Failure('CHANGE_REFUSED', 'The two sites are not in the same term yet.');
    }

    const after = Math.max(asked, journal.start);
    const {
      taken: records,
      bytes,
      isAll,
    } = takeSome(journal.recordsAfter(after), maxBytes, Infinity, sizeOfRecord);
    const isLevel = isAll && after <= metadata.position;
    const copiedThrough = after === asked ? through : '';
    const mayCopy = isLevel && bytes <= maxBytes && copiedThrough !== undefined;
    const page = mayCopy ? this.pageAfter(copiedThrough) : undefined;
    const shipment = encodeShipment({ term, asked, after, records, page }, 256 + bytes);

    return { shipment, isLevel, heldMs };
  }

  private pageAfter(after: Key): SnapshotPage {
    const { context, shard } = this;
    const { history } = shard;
    const rows = history.mergedState.rowsAfter(after);
    const { taken, isAll } = takeSome(rows, context.tuning.siteBatchBytes, maxPageRows, sizeOfRow);

    return { after, rows: taken, isLast: isAll };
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

/** Takes items up to the limits, and always the first even if it is too large. */
function takeSome<Item>(
  items: Iterable<Item>,
  maxBytes: number,
  maxCount: number,
  sizeOf: (item: Item) => number,
): { taken: Item[]; bytes: number; isAll: boolean } {
  const taken: Item[] = [];
  let bytes = 0;

  for (const item of items) {
    const size = sizeOf(item) + itemOverheadBytes;

    if (taken.length > 0 && (bytes + size > maxBytes || taken.length >= maxCount)) {
      return { taken, bytes, isAll: false };
    }

    taken.push(item);
    bytes += size;
  }

  return { taken, bytes, isAll: true };
}

function sizeOfRecord({ bytes }: JournalRecord): number {
  return bytes.length;
}

function sizeOfRow({ key, value }: Row): number {
  return key.length + (value?.length ?? 0);
}
