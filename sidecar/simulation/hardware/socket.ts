import type { Connection, ConnectionHandler } from '../../base/environment.ts';
import type { Scheduler } from '../scheduler.ts';
import type { Process } from './process.ts';

type Packet = Buffer | 'open' | 'close';

/** A machine, as the network sees it. */
export interface NetworkNode {
  readonly name: string;
  readonly address: string;
  readonly isPowered: boolean;
  /** Multiplies the time that its traffic takes. */
  readonly slowness: number;
  listener: { readonly process: Process; accept(connection: Connection): void } | undefined;
}

/** What a socket needs of the network that carries it. */
interface SocketNetwork {
  readonly scheduler: Scheduler;
  readonly sockets: Set<Socket>;
  /** Sockets that hold packets until a partition heals. */
  readonly blocked: Set<Socket>;
  isCut(from: NetworkNode, to: NetworkNode): boolean;
  copiesOf(socket: Socket, frame: Buffer): number;
  tamper(frame: Buffer): Buffer;
  timeFor(socket: Socket, bytes: number): { sendingMs: number; travelMs: number };
}

/** One end of a TCP connection. What it sends arrives in order, or waits out a partition. */
export class Socket implements Connection {
  readonly node: NetworkNode;
  readonly process: Process;
  readonly target: NetworkNode;
  queuedBytes = 0;

  private readonly network: SocketNetwork;
  private readonly held: Packet[] = [];
  private peer: Socket | undefined;
  private handler: ConnectionHandler | undefined;
  private busyUntilMs = 0;
  private lastArrivalMs = 0;
  private isOpen = true;

  constructor(network: SocketNetwork, node: NetworkNode, process: Process, target: NetworkNode) {
    this.network = network;
    this.node = node;
    this.process = process;
    this.target = target;
    network.sockets.add(this);
  }

  get remote(): string {
    return this.target.address;
  }

  attach(handler: ConnectionHandler): void {
    this.handler = handler;
  }

  open(): void {
    this.transmit('open');
  }

  send(frame: Buffer): void {
    this.process.step();

    for (let copies = this.network.copiesOf(this, frame); this.isOpen && copies > 0; copies -= 1) {
      const packet = this.network.tamper(frame);

      this.queuedBytes += packet.length;
      this.transmit(packet);
    }
  }

  close(): void {
    if (this.isOpen) {
      this.transmit('close');
      this.closeSilently();
    }
  }

  /** Closes without notifying the peer, as on a power cut. */
  closeSilently(): void {
    this.isOpen = false;
    this.network.sockets.delete(this);
  }

  /** Tells this end that the connection is gone. */
  fail(reason: string): void {
    this.process.run(() => {
      if (this.isOpen) {
        this.closeSilently();
        this.handler?.closed(reason);
      }
    });
  }

  /** Delivers the packets that are due, unless the path is partitioned. */
  release(): void {
    while (this.held.length > 0 && !this.network.isCut(this.node, this.target)) {
      this.deliver(this.held.shift() as Packet);
    }

    if (this.held.length > 0) {
      this.network.blocked.add(this);
    }
  }

  private transmit(packet: Packet): void {
    const { scheduler } = this.network;
    const { sendingMs, travelMs } = this.network.timeFor(this, packet.length);

    this.busyUntilMs = Math.max(this.busyUntilMs, scheduler.nowMs) + sendingMs;
    this.lastArrivalMs = Math.max(this.lastArrivalMs, this.busyUntilMs + travelMs);
    scheduler.at(this.lastArrivalMs, () => {
      this.held.push(packet);
      this.release();
    });
  }

  private deliver(packet: Packet): void {
    const { peer, target } = this;

    this.queuedBytes -= typeof packet === 'string' ? 0 : packet.length;

    if (!target.isPowered) {
      return;
    }

    if (packet === 'open') {
      this.reach();
    } else if (packet === 'close') {
      peer?.fail('closed by the other end');
    } else if (peer?.isOpen) {
      peer.process.run(() => peer.isOpen && peer.handler?.frame(packet));
    } else if (peer === undefined || !peer.process.isAlive) {
      this.fail('connection reset');
    }
  }

  private reach(): void {
    const { listener } = this.target;

    if (listener === undefined || !listener.process.isAlive) {
      this.fail('connection refused');
      return;
    }

    const peer = new Socket(this.network, this.target, listener.process, this.node);

    peer.peer = this;
    this.peer = peer;
    listener.process.run(() => listener.accept(peer));
  }
}
