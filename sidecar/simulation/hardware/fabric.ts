import type { Connection, Network } from '../../base/environment.ts';
import { decodeFrame } from '../../transport/wire.ts';
import type { Chance } from '../chance.ts';
import type { Scheduler } from '../scheduler.ts';
import type { Process } from './process.ts';
import type { Station } from './socket.ts';
import { Socket } from './socket.ts';

const bytesPerMs = 100_000;

export interface Frame {
  readonly from: string;
  readonly to: string;
  readonly type: string;
  readonly message: unknown;
}

/** The network between all machines, and the ways in which it fails. */
export class Fabric {
  readonly scheduler: Scheduler;
  readonly stations: Station[] = [];
  readonly sockets: Set<Socket> = new Set();
  /** Those with packets that wait for a cut to heal. */
  readonly blocked: Set<Socket> = new Set();
  latencyMs: number;
  lossRate = 0;
  repeatRate = 0;
  /** How slow and how partial the answers of discovery are. */
  discovery: { delayMs: number; share: number } = { delayMs: 1, share: 1 };
  /** Sees every frame as it is sent, and may drop it. */
  allows: ((frame: Frame) => boolean) | undefined;
  /** Gives what is to arrive in a frame's place. */
  tamper: (frame: Buffer) => Buffer = (frame) => frame;

  private readonly chance: Chance;
  private readonly cuts = new Map<Station, Set<Station>>();

  constructor(scheduler: Scheduler, chance: Chance, latencyMs: number) {
    this.scheduler = scheduler;
    this.chance = chance;
    this.latencyMs = latencyMs;
  }

  plugIn(station: Station, process: Process): Network {
    return {
      listen: (accept): void => {
        station.listener = { process, accept };
      },
      connect: (address): Connection => {
        const socket = new Socket(this, station, process, this.stationAt(address));
        socket.open();

        return socket;
      },
      discover: (done): void => {
        process.after(this.chance.delay(this.discovery.delayMs), () =>
          done(this.chance.some(this.stations, this.discovery.share).map(({ address }) => address)),
        );
      },
    };
  }

  /** In one direction only. */
  cut(senders: readonly Station[], receivers: readonly Station[]): void {
    for (const sender of senders) {
      this.cuts.set(sender, new Set([...(this.cuts.get(sender) ?? []), ...receivers]));
    }
  }

  separate(left: readonly Station[], right: readonly Station[]): void {
    this.cut(left, right);
    this.cut(right, left);
  }

  isolate(...side: readonly Station[]): void {
    this.separate(
      side,
      this.stations.filter((station) => !side.includes(station)),
    );
  }

  heal(): void {
    this.cuts.clear();

    for (const socket of this.blocked) {
      this.scheduler.after(this.chance.delay(10 * this.latencyMs), () => socket.release());
    }

    this.blocked.clear();
  }

  isCut(sender: Station, receiver: Station): boolean {
    return sender !== receiver && this.cuts.get(sender)?.has(receiver) === true;
  }

  socketsOf(station: Station): Socket[] {
    return [...this.sockets].filter((socket) => socket.station === station);
  }

  /** TCP itself neither loses nor repeats a frame, but a full queue or a change of route does. */
  copiesOf({ station, target }: Socket, frame: Buffer): number {
    if (this.allows !== undefined) {
      const [type = '', message] = decodeFrame(frame) ?? [];

      if (!this.allows({ from: station.name, to: target.name, type, message })) {
        return 0;
      }
    }

    return this.chance.happens(this.lossRate)
      ? 0
      : 1 + Number(this.chance.happens(this.repeatRate));
  }

  timeFor({ station, target }: Socket, bytes: number): { sendingMs: number; travelMs: number } {
    const slowness = Math.max(station.slowness, target.slowness);

    return {
      sendingMs: (slowness * bytes) / bytesPerMs,
      travelMs: slowness * (this.latencyMs / 2 + this.chance.delay(this.latencyMs / 2)),
    };
  }

  private stationAt(address: string): Station {
    return (
      this.stations.find((station) => station.address === address) ?? {
        name: 'nobody',
        address,
        isPowered: false,
        slowness: 1,
        listener: undefined,
      }
    );
  }
}
