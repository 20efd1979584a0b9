import type { Context } from '../base/context.ts';
import type { Connection, ConnectionHandler } from '../base/environment.ts';
import { Signal } from '../base/signal.ts';
import type { Identity } from '../group/identity.ts';
import { AddressBook, type Place } from './address-book.ts';
import type { Handshake, Hello, Verdict } from './handshake.ts';
import { HandshakeAcceptor } from './handshake-acceptor.ts';
import type { Lane } from './wire.ts';

/** Two lanes, and room for the leftovers of connections that died without a word. */
const maxInboundPerPeer = 6;

interface Link {
  readonly place: Place;
  readonly openedAtMs: number;
  readonly control: Connection;
  data: Connection | undefined;
}

/**
 * Direct connections to other members. Each member dials every other and sends only on what it
 * dialled, so there is no tie to break when both dial at once.
 */
export class Links {
  readonly met: Signal<[hello: Hello]> = new Signal();
  readonly received: Signal<[from: string, lane: Lane, frame: Buffer]> = new Signal();
  /** A connection on which a member had been sending has closed. */
  readonly hungUp: Signal<[id: string]> = new Signal();
  readonly opened: Signal<[id: string]> = new Signal();

  private readonly context: Context;
  private readonly identity: Identity;
  private readonly handshake: Handshake;
  private readonly handshakeAcceptor: HandshakeAcceptor;
  private readonly addresses: AddressBook;
  private readonly outbound = new Map<string, Link>();
  private readonly inbound = new Map<Connection, string>();
  private isStopped = false;

  constructor(context: Context, identity: Identity, handshake: Handshake) {
    this.context = context;
    this.identity = identity;
    this.handshake = handshake;
    this.handshakeAcceptor = new HandshakeAcceptor(context, handshake);
    this.addresses = new AddressBook(context);

    context.network.listen((connection) => this.accept(connection));
    context.pulse.beat.listen(() => {
      this.addresses.refresh();
      this.dialDue();
    });
  }

  /** Undefined unless both lanes are open. */
  ageMs(id: string): number | undefined {
    const link = this.outbound.get(id);

    return link?.data && this.context.pulse.now() - link.openedAtMs;
  }

  /** Drops the frame if there is no link or its queue is full. Every protocol above resends. */
  send(id: string, lane: Lane, frame: Buffer): void {
    const connection = this.outbound.get(id)?.[lane];

    if (connection && connection.queuedBytes < this.context.tuning.maxQueuedBytesPerLink) {
      this.context.counters.sentPeerBytes += frame.length;
      connection.send(frame);
    }
  }

  keepTrying(address: string): void {
    this.addresses.mention(address);
  }

  /** The member is dialled again on the next beat. */
  hangUp(id: string): void {
    const link = this.outbound.get(id);

    this.outbound.delete(id);
    link?.control.close();
    link?.data?.close();
  }

  hangUpOnAll(): void {
    this.handshakeAcceptor.abandon(Number.POSITIVE_INFINITY);

    for (const id of this.outbound.keys()) {
      this.hangUp(id);
    }

    for (const connection of this.inbound.keys()) {
      connection.close();
    }

    this.inbound.clear();
  }

  stop(): void {
    this.isStopped = true;
    this.hangUpOnAll();
  }

  private hello(lane: Lane): Buffer {
    const addresses = [...this.outbound.values()].map(({ place }) => place.address);

    return this.handshake.hello(lane, addresses);
  }

  private dialDue(): void {
    if (this.isStopped) {
      return;
    }

    for (const place of this.addresses.due(
      (id) => id === this.identity.id || this.outbound.has(id),
    )) {
      place.isDialling = true;
      this.dial(place, 'control', (connection, verdict) => this.open(place, connection, verdict));
    }
  }

  private dial(
    place: Place,
    lane: Lane,
    outcome: (connection: Connection, verdict?: Verdict) => ConnectionHandler | undefined,
  ): void {
    const connection = this.context.network.connect(place.address);

    this.handshakeAcceptor.greet(connection, (verdict) => outcome(connection, verdict));
    connection.send(this.hello(lane));
  }

  private open(
    place: Place,
    control: Connection,
    verdict?: Verdict,
  ): ConnectionHandler | undefined {
    place.isDialling = false;
    this.addresses.recordFailure(place);

    if (verdict?.kind === 'self') {
      place.occupant = this.identity.id;
    }

    if (verdict?.kind !== 'peer' && verdict?.kind !== 'not-yet') {
      return undefined;
    }

    const { id } = verdict.hello;
    place.occupant = id;
    this.learn(verdict);

    if (verdict.kind === 'not-yet' || this.outbound.has(id)) {
      return undefined;
    }

    const link: Link = { place, control, data: undefined, openedAtMs: this.context.pulse.now() };
    const closed = (): void => {
      if (this.outbound.get(id) === link) {
        this.hangUp(id);
      }
    };
    const handler: ConnectionHandler = { frame: closed, closed };

    this.outbound.set(id, link);
    this.dial(place, 'data', (data, second) => {
      if (second?.kind !== 'peer' || second.hello.id !== id || this.outbound.get(id) !== link) {
        closed();
        return undefined;
      }

      link.data = data;
      place.failures = 0;
      this.opened.emit(id);

      return handler;
    });

    return handler;
  }

  private accept(connection: Connection): void {
    this.handshakeAcceptor.greet(connection, (verdict) => {
      if (verdict === undefined || this.isStopped) {
        return undefined;
      }

      // Even a caller that is refused gets a hello, so that it too can name the cause.
      connection.send(this.hello('control'));

      if (verdict.kind === 'self' || verdict.kind === 'refused') {
        return undefined;
      }

      this.learn(verdict);

      if (verdict.kind === 'not-yet') {
        return undefined;
      }

      this.addresses.sight(verdict.hello.address, verdict.hello.id);
      this.dialDue();

      return this.receiveFrom(connection, verdict.hello);
    });
  }

  private receiveFrom(connection: Connection, { id, lane }: Hello): ConnectionHandler {
    const [oldest, ...others] = [...this.inbound].filter(([, peer]) => peer === id);
    let isInUse = false;

    if (oldest !== undefined && others.length + 1 >= maxInboundPerPeer) {
      oldest[0].close();
      this.inbound.delete(oldest[0]);
    }

    this.inbound.set(connection, id);

    return {
      frame: (frame): void => {
        isInUse = true;
        this.context.counters.receivedPeerBytes += frame.length;
        this.received.emit(id, lane, frame);
      },
      closed: (): void => {
        this.inbound.delete(connection);

        if (isInUse) {
          this.hungUp.emit(id);
        }
      },
    };
  }

  private learn({ kind, hello }: Extract<Verdict, { hello: Hello }>): void {
    for (const address of [hello.address, ...hello.otherAddresses]) {
      this.addresses.mention(address);
    }

    if (kind === 'peer') {
      this.met.emit(hello);
    }
  }
}
