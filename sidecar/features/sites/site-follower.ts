import { ByteReader, MalformedError } from '../../base/bytes.ts';
import type { Context } from '../../base/context.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import type { Shard } from '../../shard/shard.ts';
import { BackgroundTask } from '../../shard/subscriptions/background-task.ts';
import type { LinkState } from '../../state/history/history-metadata.ts';
import type { HistoryReader } from '../../state/history/history-reader.ts';
import { generationName } from '../../state/history/lineage.ts';
import { applyDetailedShipmentCommand } from './commands.ts';
import {
  incompatible,
  type PullRequest,
  type PullResponse,
  pullResponseSchema,
  type SiteClient,
} from './exchange.ts';
import { checkRow } from './received-rows.ts';
import { endOf, type ReceivedShipment, readShipment } from './shipment.ts';
import { cursorOf } from './site-link.ts';

/** Two, so that the next shipment can cross the network while the last is being committed. */
const maxShipmentsInFlight = 2;

/**
 * Follows the primary site. It runs on the leader of a following site, pulls shipments of the
 * primary's journal, and proposes each to the local log, where `SiteLink` applies it.
 */
export class SiteFollower {
  /** Why the primary's last shipment could not be decoded, for people. Empty if it could. */
  problem = '';
  private readonly context: Context;
  private readonly shard: Shard;
  private readonly client: SiteClient;
  private readonly backgroundTask: BackgroundTask;
  private readonly noteCaughtUp: (atMs: number) => void;
  private inFlight = 0;
  /** The next request, assuming that every shipment in flight is applied. */
  private nextRequest: PullRequest | undefined;
  /**
   * Counts shipments that were not applied. A response requested before such a failure is dropped.
   */
  private failedShipments = 0;

  /** `noteCaughtUp` is given a time at which the primary had nothing that this site now lacks. */
  constructor(
    context: Context,
    shard: Shard,
    client: SiteClient,
    noteCaughtUp: (atMs: number) => void,
  ) {
    this.context = context;
    this.shard = shard;
    this.client = client;
    this.noteCaughtUp = noteCaughtUp;
    this.backgroundTask = new BackgroundTask(context, shard, (done) => this.pull(done));
  }

  private pull(done: Reply<undefined>): boolean {
    const { failedShipments } = this;
    const { context, shard } = this;
    const { link } = shard.history.metadata;

    if (link === undefined || !shard.isLeader || this.inFlight >= maxShipmentsInFlight) {
      return false;
    }

    const request = this.inFlight > 0 ? this.nextRequest : this.requestFor(link);
    const source = sourceOf(link);
    const askedAtMs = context.clock.now();

    if (request === undefined || source === undefined || shard.writeRefusal() !== undefined) {
      return false;
    }

    const maxBytes = this.client.batchSizes.pull.bytes;

    this.client.ask(source, { ...request, maxBytes }, pullResponseSchema, (answer) => {
      if (answer instanceof Failure || failedShipments !== this.failedShipments) {
        done(answer instanceof Failure ? answer : undefined);
      } else {
        done(this.proposeShipment(request, answer, askedAtMs + answer.heldMs));
      }
    });

    return true;
  }

  /** A shipment that cannot be decoded stops replication, so the problem is logged and reported. */
  private read(shipment: Buffer): ReceivedShipment | Failure {
    try {
      const received = parse(shipment, this.shard.history);

      this.problem = '';

      return received;
    } catch (error) {
      if (!(error instanceof MalformedError)) {
        throw error;
      }

      const problem = `What it sends cannot be read (${error.message}). Upgrade this site.`;

      if (problem !== this.problem) {
        this.context.logger.warn({ cause: problem }, 'stopped following the primary site');
      }

      this.problem = problem;

      return incompatible;
    }
  }

  private requestFor(link: LinkState): PullRequest | undefined {
    const after = cursorOf(link, this.shard.history.metadata.position);
    const through = link.phase === 'copying' ? link.copy.through : undefined;

    return after === undefined
      ? undefined
      : {
          kind: 'pull',
          term: generationName(link.target),
          after,
          through,
          level: this.shard.history.featureLevel,
        };
  }

  private proposeShipment(
    request: PullRequest,
    { shipment, isLevel: isLevelWithSender, hasKeys = false }: PullResponse,
    shippedAtMs: number,
  ): Failure | undefined {
    const { shard } = this;
    const received = this.read(shipment);

    if (received instanceof Failure) {
      return received;
    }

    const { asked, after, records, page } = received;
    // A site that has yet to take over may itself lack the end of the last primary's history.
    const { from = 0 } = shard.history.metadata.link?.target.at(-1) ?? {};
    const isLevel = isLevelWithSender && endOf(received) >= from;
    const noteCaughtUp = (): void => {
      const { link } = shard.history.metadata;

      if (isLevel && link?.phase === 'following' && generationName(link.target) === request.term) {
        this.noteCaughtUp(shippedAtMs);
      }
    };

    if (after === asked && records.length === 0 && page === undefined) {
      if (this.inFlight === 0) {
        noteCaughtUp();
      }

      return undefined;
    }

    const refusal = shard.writeRefusal();

    if (refusal !== undefined) {
      return refusal;
    }

    // Do not pull ahead during a copy: where it resumes is known only once its page is applied.
    this.nextRequest =
      page === undefined && after === asked ? { ...request, after: endOf(received) } : undefined;
    this.inFlight += 1;

    const { clock } = this.context;
    const caughtUpAtMs = isLevel
      ? Math.max(0, Math.floor(clock.timeOfDay() - Math.max(0, clock.now() - shippedAtMs)))
      : 0;
    const command =
      shard.history.featureLevel >= applyDetailedShipmentCommand.level
        ? { ...received, kind: applyDetailedShipmentCommand.kind, hasKeys, caughtUpAtMs }
        : received;

    shard.proposeAnyway(command, shipment.length, (failure) => {
      this.inFlight -= 1;

      if (failure === undefined) {
        noteCaughtUp();
      } else {
        this.failedShipments += 1;
        this.nextRequest = undefined;
      }

      clock.defer(() => this.backgroundTask.review());
    });

    return undefined;
  }
}

/**
 * The site to pull from. During a switchover to this site, that is still the previous primary,
 * until the rest of its generation has arrived.
 */
function sourceOf({ target, bid, settings }: LinkState): string | undefined {
  const generation = target.at(-1);

  if (generation?.primary !== settings.site) {
    return generation?.primary;
  }

  return generation.id === bid ? target.at(-2)?.primary : undefined;
}

function parse(shipment: Buffer, { coordination }: HistoryReader): ReceivedShipment {
  const reader = new ByteReader(shipment);
  const received = reader.whole(readShipment(reader));
  const { records, page } = received;

  for (const rows of [...records.map(({ step }) => step.rows), page?.rows ?? []]) {
    for (const row of rows) {
      checkRow(row, coordination);
    }
  }

  return received;
}
