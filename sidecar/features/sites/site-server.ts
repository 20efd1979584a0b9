import { MalformedError } from '../../base/bytes.ts';
import type { Dispatch, Key } from '../../base/environment.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import { limits } from '../../base/limits.ts';
import type { Toolkit } from '../../services/toolkit.ts';
import type { Link } from '../../state/history/history-metadata.ts';
import type { JournalRecord, Row } from '../../state/history/journal.ts';
import { nameOf } from '../../state/history/lineage.ts';
import { decodeTransactionRecords } from '../../state/history/transaction-record-codec.ts';
import type { GroupCallSender } from '../group-calls/sender.ts';
import {
  decode,
  encode,
  type Greeting,
  type Pulled,
  type Request,
  requestSchema,
  unintelligible,
} from './exchange.ts';
import { mergeHere } from './merge-sender.ts';
import { encodeShipment, type Page } from './shipment.ts';

/** A pull that finds nothing new waits this long, so that the next step leaves at once. */
const holdMs = 250;
const maxHeld = 4 * limits.maxSites;
const maxPageRows = 5000;
const itemOverheadBytes = 16;

type Pull = Extract<Request, { kind: 'pull' }>;

/** Answers other sites. It keeps nothing for them, so a site that is slow or gone costs this one nothing. */
export class Desk {
  private readonly toolkit: Toolkit;
  private readonly groupCallSender: GroupCallSender;
  private readonly greeting: (link: Link) => Greeting;
  /** Each with the position that there is to be more after. */
  private readonly held = new Map<() => void, number>();

  constructor(
    toolkit: Toolkit,
    groupCallSender: GroupCallSender,
    greeting: (link: Link) => Greeting,
  ) {
    this.groupCallSender = groupCallSender;
    this.toolkit = toolkit;
    this.greeting = greeting;

    toolkit.engine.replica.advanced.listen(() => {
      for (const [release, position] of this.held) {
        if (toolkit.history.historyMetadata.position > position) {
          release();
        }
      }
    });
  }

  answer(dispatch: Dispatch, reply: Reply<Buffer>): void {
    const { toolkit } = this;
    const { link } = toolkit;
    const request =
      toolkit.readiness.strongRefusal() ??
      refusalOf(link, dispatch) ??
      decode(requestSchema, dispatch.payload);

    if (request instanceof Failure || link === undefined) {
      reply(request as Failure);
      return;
    }

    const send: Reply<unknown> = (answer) =>
      reply(answer instanceof Failure ? answer : encode(answer ?? null));

    switch (request.kind) {
      case 'greet':
        send(this.greeting(link));
        break;
      case 'pull':
        this.pull(request, send);
        break;
      case 'merge':
        this.merge(link, request, send);
        break;
      case 'call':
        this.groupCallSender.canvass(request.call, send);
        break;
      case 'yield':
        toolkit.direct(
          { to: 'yield', term: request.term, site: dispatch.from, id: request.id },
          (failure) => send(failure ?? this.greeting(toolkit.link ?? link)),
        );
    }
  }

  private merge(
    link: Link,
    request: Extract<Request, { kind: 'merge' }>,
    reply: Reply<undefined>,
  ): void {
    if (request.root !== link.lineage[0]?.id) {
      reply(new Failure('LINK_REFUSED', 'The two sites share no history.'));
      return;
    }

    try {
      mergeHere(
        this.toolkit,
        { ...request, deeds: decodeTransactionRecords(request.deeds) },
        reply,
      );
    } catch (error) {
      if (!(error instanceof MalformedError)) {
        throw error;
      }

      reply(unintelligible);
    }
  }

  private pull(request: Pull, reply: Reply<Pulled>): void {
    const { context, engine, history, readiness } = this.toolkit;
    const arrivedAtMs = context.clock.now();

    const send = (): void => {
      const heldMs = Math.floor(context.clock.now() - arrivedAtMs);

      reply(readiness.localRefusal() ?? engine.replica.guard(() => this.ship(request, heldMs)));
    };

    const { position } = history.historyMetadata;
    const hasNews =
      position > request.after || (position === request.after && request.through !== undefined);

    if (hasNews || this.held.size >= maxHeld) {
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

  private ship({ term, after: asked, through }: Pull, heldMs: number): Pulled | Failure {
    const { context, history, link } = this.toolkit;
    const { journal, historyMetadata } = history;
    const maxBytes = context.tuning.siteBatchBytes;

    if (link === undefined || nameOf(link.lineage) !== term || nameOf(link.target) !== term) {
      return new Failure('CHANGE_REFUSED', 'The two sites are not in the same term yet.');
    }

    const after = Math.max(asked, journal.start);
    const {
      taken: records,
      bytes,
      isAll,
    } = takeSome(journal.recordsAfter(after), maxBytes, Infinity, sizeOfRecord);
    const isLevel = isAll && after <= historyMetadata.position;
    const copiedThrough = after === asked ? through : '';
    const mayCopy = isLevel && bytes <= maxBytes && copiedThrough !== undefined;
    const page = mayCopy ? this.pageAfter(copiedThrough) : undefined;
    const shipment = encodeShipment({ term, asked, after, records, page }, 256 + bytes);

    return { shipment, isLevel, heldMs };
  }

  private pageAfter(after: Key): Page {
    const { context, history } = this.toolkit;
    const rows = history.mergedState.rowsAfter(after);
    const { taken, isAll } = takeSome(rows, context.tuning.siteBatchBytes, maxPageRows, sizeOfRow);

    return { after, rows: taken, isLast: isAll };
  }
}

function refusalOf(link: Link | undefined, { from, to, service }: Dispatch): Failure | undefined {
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

/** At least one, if there is any. */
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
