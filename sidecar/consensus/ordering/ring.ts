import { z } from 'zod';
import { count } from '../../base/log-id.ts';
import { Queue } from '../../base/queue.ts';
import { entryBytes } from '../../storage/log/entry.ts';
import {
  type OrderingProtocol,
  type Proposal,
  type ProtocolDefinition,
  type ProtocolHost,
  proposalSchema,
} from './protocol.ts';

const leader = 0;
const receiptsPerWindow = 4;

interface Payload {
  readonly origin: number;
  readonly proposal: Proposal;
}

type Message =
  /** To the successor. `order` names the origin of each next proposal in the sequence. */
  | { kind: 'lap'; payloads: Payload[]; order: number[]; acknowledged: number[] }
  /** To the predecessor: flow control credit, which lets it send that many more bytes. */
  | { kind: 'receipt'; bytes: number };

export const ring: ProtocolDefinition<Message> = {
  schema(size) {
    const origin = count.max(size - 1);

    return z.discriminatedUnion('kind', [
      z.object({
        kind: z.literal('lap'),
        payloads: z.array(z.object({ origin, proposal: proposalSchema })),
        order: z.array(origin),
        acknowledged: z.array(count).max(size),
      }),
      z.object({ kind: z.literal('receipt'), bytes: count }),
    ]);
  },
  carriesAcknowledgements: true,
  create: (host) => new Ring(host),
};

/**
 * FSR, from "High Throughput Total Order Broadcast for Cluster Environments". A payload goes from
 * successor to successor until all have it, so each link carries it at most once. The leader gives
 * it its place in the order as it passes. The order and the acknowledgements are piggybacked on
 * payloads, or sent alone on a quiet ring.
 *
 * The invariant holds because the leader alone decides the order, and each origin's payloads reach
 * every participant in the order sent.
 */
class Ring implements OrderingProtocol<Message> {
  private readonly host: ProtocolHost<Message>;
  private readonly successor: number;
  private readonly predecessor: number;
  /** By origin, the payloads that have yet to be emitted. */
  private readonly held: Queue<Proposal>[];
  private readonly order = new Queue<number>();
  private readonly unforwarded: Payload[] = [];
  /** The origins that have been forwarded since this participant last sent its own. */
  private readonly served = new Set<number>();
  private unsentOrder: number[] = [];
  private sentAcknowledgements: number[] = [];
  private unreceiptedBytes = { sent: 0, received: 0 };

  constructor(host: ProtocolHost<Message>) {
    this.host = host;
    this.successor = (host.self + 1) % host.size;
    this.predecessor = (host.self + host.size - 1) % host.size;
    this.held = Array.from({ length: host.size }, () => new Queue());
  }

  receive(_from: number, message: Message): void {
    if (message.kind === 'receipt') {
      this.unreceiptedBytes.sent -= message.bytes;
      return;
    }

    for (const payload of message.payloads) {
      this.held[payload.origin]?.push(payload.proposal);
      this.unreceiptedBytes.received += entryBytes(payload.proposal);

      if (payload.origin === this.successor) {
        this.place(payload);
      } else {
        this.unforwarded.push(payload);
      }
    }

    for (const origin of message.order) {
      this.extendOrder(origin);
    }

    this.host.acknowledge(message.acknowledged);
  }

  resume(): void {
    const { host, unreceiptedBytes } = this;

    this.passOn(this.fillWindow());

    if (unreceiptedBytes.received >= host.tuning.ringWindowBytes / receiptsPerWindow) {
      host.send(this.predecessor, { kind: 'receipt', bytes: unreceiptedBytes.received });
      unreceiptedBytes.received = 0;
    }

    this.emitReady();
  }

  /**
   * On the leader: orders a payload, but only once the payload has been forwarded or has ended its
   * lap here. If it were ordered while still queued, it could commit, and its sender could then
   * flood the members further round the ring.
   */
  private place({ origin }: Payload): void {
    if (this.host.self === leader) {
      this.extendOrder(origin);
    }
  }

  private extendOrder(origin: number): void {
    this.order.push(origin);

    if (this.successor !== leader) {
      this.unsentOrder.push(origin);
    }
  }

  /** The window keeps the backlog here, where the fairness rule can act, and out of the socket. */
  private fillWindow(): Payload[] {
    const { host, unreceiptedBytes } = this;
    const payloads: Payload[] = [];

    while (unreceiptedBytes.sent < host.tuning.ringWindowBytes) {
      const payload = this.nextPayload();

      if (payload === undefined) {
        break;
      }

      this.place(payload);

      if (host.size > 1) {
        payloads.push(payload);
        unreceiptedBytes.sent += entryBytes(payload.proposal);
      }
    }

    return payloads;
  }

  /**
   * The paper's fairness rule: between two of its own payloads, a participant forwards one from
   * each other origin.
   */
  private nextPayload(): Payload | undefined {
    const { host, unforwarded, served } = this;
    const index = host.hasWaiting()
      ? unforwarded.findIndex(({ origin }) => !served.has(origin))
      : 0;
    const proposal = index === -1 ? host.take() : undefined;

    if (proposal !== undefined) {
      served.clear();
      this.held[host.self]?.push(proposal);

      return { origin: host.self, proposal };
    }

    const [payload] = unforwarded.splice(index, 1);

    if (payload !== undefined) {
      served.add(payload.origin);
    }

    return payload;
  }

  private passOn(payloads: Payload[]): void {
    const { host, successor, unsentOrder: order } = this;
    const acknowledged = host.acknowledgements();
    const hasNews = acknowledged.some(
      (position, index) =>
        index !== successor && position > (this.sentAcknowledgements[index] ?? 0),
    );

    if (payloads.length > 0 || order.length > 0 || hasNews) {
      host.send(successor, { kind: 'lap', payloads, order, acknowledged });
      this.unsentOrder = [];
      this.sentAcknowledgements = acknowledged;
    }
  }

  private emitReady(): void {
    for (let origin = this.order.at(0); origin !== undefined; origin = this.order.at(0)) {
      const proposal = this.held[origin]?.shift();

      if (proposal === undefined) {
        return;
      }

      this.order.shift();
      this.host.emit(proposal);
    }
  }
}
