import type { Connection, Network } from '../../base/environment.ts';
import { decodeFrame } from '../../transport/wire.ts';
import type { Scheduler } from '../scheduler.ts';
import type { SeededRandom } from '../seeded-random.ts';
import type { Process } from './process.ts';
import type { NetworkNode } from './socket.ts';
import { Socket } from './socket.ts';

const bytesPerMs = 100_000;

export interface Frame {
  readonly from: string;
  readonly to: string;
  readonly type: string;
  readonly message: unknown;
}

/** The network between the machines of one group, with its injectable faults. */
export class SimulatedNetwork {
  readonly scheduler: Scheduler;
  readonly nodes: NetworkNode[] = [];
  readonly sockets: Set<Socket> = new Set();
  /** Sockets that hold packets until a partition heals. */
  readonly blocked: Set<Socket> = new Set();
  latencyMs: number;
  lossRate = 0;
  repeatRate = 0;
  /** The mean delay of peer discovery, and the share of addresses that it returns. */
  discovery: { delayMs: number; share: number } = { delayMs: 1, share: 1 };
  /** Called for every frame as it is sent. Returning false drops the frame. */
  allows: ((frame: Frame) => boolean) | undefined;
  /** For fuzzing: returns the bytes to deliver instead of the frame. */
  tamper: (frame: Buffer) => Buffer = (frame) => frame;

  private readonly random: SeededRandom;
  private readonly cuts = new Map<NetworkNode, Set<NetworkNode>>();

  constructor(scheduler: Scheduler, random: SeededRandom, latencyMs: number) {
    this.scheduler = scheduler;
    this.random = random;
    this.latencyMs = latencyMs;
  }

  attach(node: NetworkNode, process: Process): Network {
    return {
      listen: (accept): void => {
        node.listener = { process, accept };
      },
      connect: (address): Connection => {
        const socket = new Socket(this, node, process, this.nodeAt(address));
        socket.open();

        return socket;
      },
      discover: (done): void => {
        process.after(this.random.delay(this.discovery.delayMs), () =>
          done(this.random.some(this.nodes, this.discovery.share).map(({ address }) => address)),
        );
      },
    };
  }

  /** Blocks traffic from the senders to the receivers, but not the other way. */
  cut(senders: readonly NetworkNode[], receivers: readonly NetworkNode[]): void {
    for (const sender of senders) {
      this.cuts.set(sender, new Set([...(this.cuts.get(sender) ?? []), ...receivers]));
    }
  }

  separate(left: readonly NetworkNode[], right: readonly NetworkNode[]): void {
    this.cut(left, right);
    this.cut(right, left);
  }

  isolate(...side: readonly NetworkNode[]): void {
    this.separate(
      side,
      this.nodes.filter((node) => !side.includes(node)),
    );
  }

  heal(): void {
    this.cuts.clear();

    for (const socket of this.blocked) {
      this.scheduler.after(this.random.delay(10 * this.latencyMs), () => socket.release());
    }

    this.blocked.clear();
  }

  isCut(sender: NetworkNode, receiver: NetworkNode): boolean {
    return sender !== receiver && this.cuts.get(sender)?.has(receiver) === true;
  }

  socketsOf(node: NetworkNode): Socket[] {
    return [...this.sockets].filter((socket) => socket.node === node);
  }

  /**
   * How many copies of a frame arrive: 0, 1 or 2. TCP itself neither loses nor duplicates a frame,
   * but the transport above it can, when a queue is full or a route changes.
   */
  copiesOf({ node, target }: Socket, frame: Buffer): number {
    if (this.allows !== undefined) {
      const [type = '', message] = decodeFrame(frame) ?? [];

      if (!this.allows({ from: node.name, to: target.name, type, message })) {
        return 0;
      }
    }

    return this.random.happens(this.lossRate)
      ? 0
      : 1 + Number(this.random.happens(this.repeatRate));
  }

  timeFor({ node, target }: Socket, bytes: number): { sendingMs: number; travelMs: number } {
    const slowness = Math.max(node.slowness, target.slowness);

    return {
      sendingMs: (slowness * bytes) / bytesPerMs,
      travelMs: slowness * (this.latencyMs / 2 + this.random.delay(this.latencyMs / 2)),
    };
  }

  private nodeAt(address: string): NetworkNode {
    return (
      this.nodes.find((node) => node.address === address) ?? {
        name: 'nobody',
        address,
        isPowered: false,
        slowness: 1,
        listener: undefined,
      }
    );
  }
}
