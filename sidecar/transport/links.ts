import type { Context } from '../base/context.ts';
import type { Connection, ConnectionHandler } from '../base/environment.ts';
import { Signal } from '../base/signal.ts';
import type { Identity } from '../group/identity.ts';
import { AddressBook, type KnownAddress } from './address-book.ts';
import type { Handshake, HandshakeResult, Hello } from './handshake.ts';
import { HandshakeAcceptor } from './handshake-acceptor.ts';
import type { Lane } from './wire.ts';

/** One connection for each of the two lanes, and room for some that died without being closed. */
const maxInboundPerPeer = 6;

interface Link {
  readonly known: KnownAddress;
  readonly openedAtMs: number;
  readonly control: Connection;
  data: Connection | undefined;
  /** The feature level that the build at the other end supports. */
  readonly supportedFeatureLevel: number;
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
  private readonly inbound = new Map<Connection, Hello>();
  private isStopped = false;

  constructor(context: Context, identity: Identity, handshake: Handshake) {
    this.context = context;
    this.identity = identity;
    this.handshake = handshake;
    this.handshakeAcceptor = new HandshakeAcceptor(context, handshake);
    this.addresses = new AddressBook(context);

    context.network.listen((connection) => this.accept(connection));
    identity.featureLevelRaised.listen(() => this.hangUpOnOlderBuilds());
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

  /** Whether there is a link to the member, and the build at its other end supports the level. */
  supports(id: string, featureLevel: number): boolean {
    return (this.outbound.get(id)?.supportedFeatureLevel ?? -1) >= featureLevel;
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

  /** Closes the outbound link. The member is dialled again on the next beat. */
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

  /** The handshake refuses these peers from now on. */
  private hangUpOnOlderBuilds(): void {
    const { storedFeatureLevel } = this.identity;

    for (const id of this.outbound.keys()) {
      if (!this.supports(id, storedFeatureLevel)) {
        this.hangUp(id);
      }
    }

    for (const [connection, { supportedFeatureLevel }] of this.inbound) {
      if (supportedFeatureLevel < storedFeatureLevel) {
        connection.close();
        this.inbound.delete(connection);
      }
    }
  }

  private hello(lane: Lane, isFencing: boolean): Buffer {
    const addresses = [...this.outbound.values()].map(({ known }) => known.address);

    return this.handshake.hello(lane, addresses, isFencing);
  }

  private dialDue(): void {
    if (this.isStopped) {
      return;
    }

    for (const known of this.addresses.due(
      (id) => id === this.identity.id || this.outbound.has(id),
    )) {
      known.isDialling = true;
      this.dial(known, 'control', (connection, result) => this.open(known, connection, result));
    }
  }

  private dial(
    known: KnownAddress,
    lane: Lane,
    onResult: (connection: Connection, result?: HandshakeResult) => ConnectionHandler | undefined,
  ): void {
    const connection = this.context.network.connect(known.address);

    this.handshakeAcceptor.awaitHello(connection, (result) => onResult(connection, result));
    connection.send(this.hello(lane, known.needsFencing));
  }

  private open(
    known: KnownAddress,
    control: Connection,
    result?: HandshakeResult,
  ): ConnectionHandler | undefined {
    known.isDialling = false;
    known.needsFencing = needsFencing(result);
    this.addresses.recordFailure(known);

    if (result?.kind === 'self') {
      known.memberId = this.identity.id;
    }

    if (result?.kind !== 'peer' && result?.kind !== 'not-yet') {
      return undefined;
    }

    const { id, supportedFeatureLevel } = result.hello;
    known.memberId = id;
    this.learn(result);

    if (result.kind === 'not-yet' || this.outbound.has(id)) {
      return undefined;
    }

    const link: Link = {
      known,
      control,
      data: undefined,
      supportedFeatureLevel,
      openedAtMs: this.context.pulse.now(),
    };
    const closed = (): void => {
      if (this.outbound.get(id) === link) {
        this.hangUp(id);
      }
    };
    const handler: ConnectionHandler = { frame: closed, closed };

    this.outbound.set(id, link);
    this.dial(known, 'data', (data, second) => {
      // The member may have been restarted with another build between the two connections.
      const isSamePeer =
        second?.kind === 'peer' &&
        second.hello.id === id &&
        second.hello.supportedFeatureLevel === supportedFeatureLevel;

      if (!isSamePeer || this.outbound.get(id) !== link) {
        closed();
        return undefined;
      }

      link.data = data;
      known.failures = 0;
      this.opened.emit(id);

      return handler;
    });

    return handler;
  }

  private accept(connection: Connection): void {
    this.handshakeAcceptor.awaitHello(connection, (result) => {
      if (result === undefined || this.isStopped) {
        return undefined;
      }

      // Even a peer that is refused gets a hello, so that it too can log the cause.
      connection.send(this.hello('control', needsFencing(result)));

      if (result.kind === 'self' || result.kind === 'refused') {
        return undefined;
      }

      this.learn(result);

      if (result.kind === 'not-yet') {
        return undefined;
      }

      this.addresses.recordInbound(result.hello.address, result.hello.id);
      this.dialDue();

      return this.receiveFrom(connection, result.hello);
    });
  }

  private receiveFrom(connection: Connection, hello: Hello): ConnectionHandler {
    const { id, lane } = hello;
    const [oldest, ...others] = [...this.inbound].filter(([, peer]) => peer.id === id);
    let isInUse = false;

    if (oldest !== undefined && others.length + 1 >= maxInboundPerPeer) {
      oldest[0].close();
      this.inbound.delete(oldest[0]);
    }

    this.inbound.set(connection, hello);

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

  private learn({ kind, hello }: Extract<HandshakeResult, { hello: Hello }>): void {
    for (const address of [hello.address, ...hello.otherAddresses]) {
      this.addresses.mention(address);
    }

    if (kind === 'peer') {
      this.met.emit(hello);
    }
  }
}

function needsFencing(result: HandshakeResult | undefined): boolean {
  return result?.kind === 'refused' && result.needsFencing === true;
}
