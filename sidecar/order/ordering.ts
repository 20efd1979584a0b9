import { z } from 'zod';
import { assert, defined } from '../base/assert.ts';
import { type Context, coalesce } from '../base/context.ts';
import { count } from '../base/mark.ts';
import { Signal } from '../base/signal.ts';
import { encodeRoster, type Seat, seatOf } from '../group/roster.ts';
import { withActivity } from '../group/roster-plan.ts';
import type { Channel } from '../group/router.ts';
import type { CatchUp, CatchUpParts } from '../log/catch-up.ts';
import type { Entry } from '../log/entry.ts';
import type { OrderingProtocol, ProtocolHost } from './protocol.ts';
import { Sequencer } from './sequencer.ts';

const envelopeSchema = z.object({ view: count, message: z.unknown() });

export interface OrderingParts extends CatchUpParts {
  readonly catchUp: CatchUp;
}

/** Runs one ordering protocol for each view, and stands between it and the log. */
export class Ordering {
  /** A view's protocol has started, and knows of no proposal yet. */
  readonly started: Signal<[protocol: OrderingProtocol]> = new Signal();

  private readonly context: Context;
  private readonly parts: OrderingParts;
  private readonly channel: Channel<z.infer<typeof envelopeSchema>>;
  private running: { host: ProtocolHost; protocol: OrderingProtocol } | undefined;
  private isHeld = false;

  constructor(context: Context, parts: OrderingParts) {
    const { group, log, commitment } = parts;

    this.context = context;
    this.parts = parts;
    this.channel = group.router.channel('ordering', 'data', envelopeSchema, (from, envelope) => {
      if (envelope.view === this.running?.host.view) {
        this.running.protocol.receive(from, envelope.message);
      }
    });

    group.leadership.changed.listen(() => this.restart());
    commitment.advanced.listen(coalesce(context.clock, () => this.protocol?.resume()));
    log.flushFinished.listen(() => this.protocol?.resume());
    context.pulse.beat.listen(() => {
      this.protocol?.beat();
      this.protocol?.resume();
    });
  }

  /** Undefined between views. */
  get protocol(): OrderingProtocol | undefined {
    return this.running?.protocol;
  }

  /** Lets the leader's log stand still, so that another member's can draw level with it. */
  hold(isHeld: boolean): void {
    this.isHeld = isHeld;
    this.protocol?.resume();
  }

  /** On the leader: logs who is in the group from the next position on. */
  appendRoster(seats: readonly Seat[]): void {
    const { group, log } = this.parts;
    const { identity, leadership, membership, peers } = group;
    assert(leadership.isLeader, 'only a leader changes the roster');

    const payload = encodeRoster({
      groupId: defined(membership.latest, 'a leader has a roster').groupId,
      view: leadership.view,
      position: log.tail.position + 1,
      leader: identity.id,
      ordering: 'sequencer',
      seats: withActivity(seats, (id) => id === identity.id || peers.isUp(id)),
    });

    this.protocol?.interject({
      kind: 'roster',
      sender: identity.id,
      incarnation: 0,
      counter: 0,
      payload,
    });
  }

  /** Whether a member's flushed log is close enough to the leader's to follow the live stream. */
  isKeepingUp(id: string): boolean {
    const { log, commitment } = this.parts;
    const reached = Math.max(commitment.acknowledgedBy(id), this.running?.host.startsAfter ?? 0);

    return log.bytesAfter(reached) <= this.context.tuning.maxUnflushedBytes / 2;
  }

  private restart(): void {
    const { leader, isLeader } = this.parts.group.leadership;

    this.running = undefined;
    this.isHeld = false;

    if (leader === undefined) {
      return;
    }

    const host = this.createHost(leader);
    const protocol = new Sequencer(host);
    this.running = { host, protocol };

    if (isLeader) {
      this.appendRoster(this.parts.group.membership.latest?.seats ?? []);
    }

    this.started.emit(protocol);
  }

  private createHost(leader: string): ProtocolHost {
    const { group, log, commitment } = this.parts;
    const { view } = group.leadership;
    const self = group.identity.id;
    const isCurrent = (): boolean => this.running?.host === host;

    const host: ProtocolHost = {
      context: this.context,
      view,
      self,
      leader,
      startsAfter: log.tail.position,
      isMember: (id) => seatOf(group.membership.latest, id) !== undefined,
      audience: () =>
        (group.membership.latest?.seats ?? [])
          .map(({ id }) => id)
          .filter((id) => id !== self && group.peers.isUp(id) && this.isKeepingUp(id)),
      hasRoom: () =>
        isCurrent() &&
        !this.isHeld &&
        log.bytesAfter(commitment.committed.position) < this.context.tuning.maxUncommittedBytes &&
        log.unflushedBytes < this.context.tuning.maxUnflushedBytes,
      send: (recipients, message): void => {
        if (isCurrent()) {
          this.channel.sendToAll(recipients, { view, message });
        }
      },
      emit: (afterPosition, entries): void => {
        if (isCurrent() && entries.every((entry) => entry.view === view)) {
          this.emit(afterPosition, entries);
        }
      },
    };

    return host;
  }

  private emit(afterPosition: number, entries: readonly Entry[]): void {
    const { group, log, catchUp } = this.parts;

    if (group.leadership.isLeader) {
      assert(afterPosition === log.tail.position, "the leader's log has no gaps");
      log.append(entries);
    } else {
      catchUp.accept(afterPosition, entries);
    }
  }
}
