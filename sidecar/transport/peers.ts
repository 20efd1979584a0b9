import { z } from 'zod';
import type { Context } from '../base/context.ts';
import { limits } from '../base/limits.ts';
import { count } from '../base/log-id.ts';
import { Signal } from '../base/signal.ts';
import { idSchema, memberOf } from '../group/configuration.ts';
import type { Membership } from '../group/membership.ts';
import { type Report, reportSchema } from '../group/report.ts';
import { FailureDetector } from './failure-detector.ts';
import type { Links } from './links.ts';
import type { Channel, Router } from './router.ts';

const maxPeers = 4 * limits.maxMembers;
/** In beats: how long a lane may be quiet and still count as working. */
const quietBeats = { control: 3.5, data: 30 };
const dataKeepAliveBeats = 10;
/** In beats: how long a link that delivers nothing is kept before it is dialled again. */
const redialBeats = 20;
const forgetNonMemberMs = 60_000;
const never = Number.NEGATIVE_INFINITY;

const idsSchema = z.array(idSchema).max(maxPeers);

const heartbeatSchema = z.object({
  incarnation: count,
  sequence: count,
  /** The members whose direct frames arrive at the sender. */
  hears: idsSchema,
  /** The members at which the sender's direct frames arrive. */
  reaches: idsSchema,
  report: reportSchema,
});

type Heartbeat = z.infer<typeof heartbeatSchema>;

export interface Peer {
  address: string;
  endpoint: string;
  zone: string;
  /**
   * The ordering and replication protocols of the peer's build. Empty before the first handshake.
   */
  protocols: readonly string[];
  heartbeat: Heartbeat | undefined;
  heartbeatAtMs: number;
  /** The peer has been down or has shaken hands since `heartbeat`, which may be of an earlier run. */
  mayHaveRestarted: boolean;
  reachedAtMs: number;
  readonly directFrameAtMs: { control: number; data: number };
}

export interface PeersParts {
  readonly links: Links;
  readonly router: Router;
  readonly membership: Membership;
  readonly incarnation: number;
  readonly ownReport: () => Report;
}

/**
 * Exchanges heartbeats, and keeps each peer's last report and the route by which to reach it. Each
 * direction of a link is judged separately, by what the receiving end says that it hears.
 */
export class Peers {
  readonly reported: Signal<[from: string, report: Report]> = new Signal();
  readonly detector: FailureDetector;

  private readonly context: Context;
  private readonly parts: PeersParts;
  private readonly peers = new Map<string, Peer>();
  private readonly heartbeats: Channel<Heartbeat>;
  private readonly keepAlives: Record<'control' | 'data', Channel<null>>;
  private sequence = 0;
  private beats = 0;

  constructor(context: Context, parts: PeersParts) {
    const { links, router } = parts;

    this.context = context;
    this.parts = parts;
    this.detector = new FailureDetector(context, links, router);
    this.heartbeats = router.channel('heartbeat', 'control', heartbeatSchema, (from, heartbeat) =>
      this.receive(from, heartbeat),
    );
    this.keepAlives = {
      control: router.channel('control-keep-alive', 'control', z.null(), () => {}),
      data: router.channel('data-keep-alive', 'data', z.null(), () => {}),
    };

    router.relayFor = (to): string | undefined => this.relayFor(to);
    links.met.listen(({ id, address, endpoint, zone, protocols }) => {
      const mayHaveRestarted = true;

      Object.assign(this.ensure(id) ?? {}, {
        address,
        endpoint,
        zone,
        protocols,
        mayHaveRestarted,
      });
    });
    links.received.listen((from, lane) => {
      const peer = this.peers.get(from);

      if (peer !== undefined) {
        peer.directFrameAtMs[lane] = context.pulse.now();
      }
    });
    links.opened.listen((id) => {
      this.keepAlives.data.sendVia(undefined, id, null);
      this.announce();
    });
    context.pulse.beat.listen(() => this.beat());
  }

  get(id: string): Readonly<Peer> | undefined {
    return this.peers.get(id);
  }

  /** A member that is only suspected counts as up. */
  isUp(id: string): boolean {
    return this.detector.healthOf(id) !== 'down';
  }

  /** Undefined for a member that is down, whose last report may be out of date. */
  reportOf(id: string): Report | undefined {
    return this.isUp(id) ? this.peers.get(id)?.heartbeat?.report : undefined;
  }

  /** The feature level that the member's present run offers. A restart may have added a hold. */
  offerOf(id: string): number | undefined {
    return this.peers.get(id)?.mayHaveRestarted
      ? undefined
      : this.reportOf(id)?.offeredFeatureLevel;
  }

  /** The reports of all peers that are up, whether or not the configuration lists them. */
  reports(): [id: string, report: Report][] {
    return [...this.peers.keys()].flatMap((id) => {
      const report = this.reportOf(id);

      return report === undefined ? [] : [[id, report] as [string, Report]];
    });
  }

  hearsDirectly(id: string): boolean {
    const times = this.peers.get(id)?.directFrameAtMs;

    return (
      times !== undefined &&
      this.isWithin(times.control, quietBeats.control) &&
      this.isWithin(times.data, quietBeats.data)
    );
  }

  /** Sends a heartbeat now, without waiting for the next beat. */
  announce(): void {
    const ids = [...this.peers.keys()];

    this.sequence += 1;
    this.heartbeats.sendToAll(ids, {
      incarnation: this.parts.incarnation,
      sequence: this.sequence,
      hears: ids.filter((id) => this.hearsDirectly(id)),
      reaches: ids.filter((id) => this.reachesDirectly(id)),
      report: this.parts.ownReport(),
    });
  }

  private isWithin(thenMs: number, beats: number): boolean {
    return this.context.pulse.now() - thenMs < beats * this.context.tuning.heartbeatMs;
  }

  private reachesDirectly(id: string): boolean {
    const reachedAtMs = this.peers.get(id)?.reachedAtMs ?? never;

    return (
      this.parts.links.ageMs(id) !== undefined && this.isWithin(reachedAtMs, quietBeats.control)
    );
  }

  private relayFor(to: string): string | undefined {
    if (this.reachesDirectly(to)) {
      return undefined;
    }

    for (const [id, { heartbeat }] of this.peers) {
      if (heartbeat?.reaches.includes(to) && this.reachesDirectly(id)) {
        return id;
      }
    }

    return undefined;
  }

  private ensure(id: string): Peer | undefined {
    if (!this.peers.has(id) && this.peers.size < maxPeers) {
      this.peers.set(id, {
        address: '',
        endpoint: '',
        zone: '',
        protocols: [],
        heartbeat: undefined,
        heartbeatAtMs: this.context.pulse.now(),
        mayHaveRestarted: false,
        reachedAtMs: never,
        directFrameAtMs: { control: never, data: never },
      });
    }

    return this.peers.get(id);
  }

  private receive(from: string, heartbeat: Heartbeat): void {
    const peer = this.ensure(from);
    const last = peer?.heartbeat;
    const isStale =
      last !== undefined &&
      (heartbeat.incarnation - last.incarnation || heartbeat.sequence - last.sequence) <= 0;

    // A change of route can reorder heartbeats.
    if (peer === undefined || isStale) {
      return;
    }

    peer.heartbeat = heartbeat;
    peer.mayHaveRestarted = false;
    peer.heartbeatAtMs = this.context.pulse.now();

    if (heartbeat.hears.includes(this.parts.membership.selfId)) {
      peer.reachedAtMs = peer.heartbeatAtMs;
    }

    this.reported.emit(from, heartbeat.report);
  }

  private beat(): void {
    const { membership } = this.parts;
    this.beats += 1;

    for (const { id } of membership.latest?.seats ?? []) {
      if (id !== membership.selfId) {
        this.ensure(id);
      }
    }

    for (const [id, peer] of this.peers) {
      const isMember = memberOf(membership.latest, id) !== undefined;

      peer.mayHaveRestarted ||= !this.isUp(id);

      if (!isMember && this.context.pulse.now() - peer.heartbeatAtMs > forgetNonMemberMs) {
        this.peers.delete(id);
        this.parts.links.hangUp(id);
      } else {
        this.tendLink(id, peer);
      }
    }

    this.announce();
  }

  private tendLink(id: string, peer: Peer): void {
    const { links } = this.parts;
    const isOld = (links.ageMs(id) ?? 0) > redialBeats * this.context.tuning.heartbeatMs;

    if (peer.address !== '') {
      links.keepTrying(peer.address);
    }

    // TCP can take minutes to notice that a path is back, or that it is gone for good.
    if (isOld && !this.isWithin(peer.reachedAtMs, redialBeats)) {
      links.hangUp(id);
    }

    if (this.relayFor(id) !== undefined) {
      this.keepAlives.control.sendVia(undefined, id, null);
    }

    if (this.beats % dataKeepAliveBeats === 0) {
      this.keepAlives.data.sendVia(undefined, id, null);
    }
  }
}
