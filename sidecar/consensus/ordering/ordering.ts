import { z } from 'zod';
import { assert, defined } from '../../base/assert.ts';
import { type Context, coalesce } from '../../base/context.ts';
import { count } from '../../base/log-id.ts';
import { Signal } from '../../base/signal.ts';
import {
  type Arrangement,
  type Configuration,
  encodeConfiguration,
  memberOf,
  sequencedBy,
} from '../../group/configuration.ts';
import type { Entry } from '../../storage/log/entry.ts';
import type { Channel } from '../../transport/router.ts';
import type { CatchUp, CatchUpParts } from '../catch-up.ts';
import { withActivity } from '../configuration-plan.ts';
import type { InstanceContext } from './instance-context.ts';
import { messageSchema, type OrderingMessage } from './messages.ts';
import { Proposer } from './proposer.ts';
import { downstreamOf, routesOf } from './routes.ts';
import { type ProtocolInstance, Switching } from './switching.ts';

const envelopeSchema = z.object({ view: count, message: messageSchema });

export interface OrderingParts extends CatchUpParts {
  readonly catchUp: CatchUp;
}

export type ConfigurationChange = Partial<
  Pick<Configuration, 'seats' | 'policy' | 'arrangement' | 'repeats' | 'featureLevel'>
>;

interface ViewState {
  readonly view: number;
  /** Where the log ended when this member entered the view. */
  readonly startsAfter: number;
  /** Each sender's last batch in the log, of those ordered in this view. */
  readonly ordered: Map<string, Pick<Entry, 'incarnation' | 'counter'>>;
  switching: Switching | undefined;
  /** The position of the latest configuration when the current instance was found in the log. */
  cutPosition: number;
  /** On the leader: the position of the configuration that the last proposed one replaces. */
  replacedPosition: number | undefined;
  isPaused: boolean;
}

/**
 * Runs the ordering protocols of each view (Raft's term), and appends what they order to the log.
 * Each view opens under the sequencer. `Switching` explains how the protocol changes at a cut.
 */
export class Ordering {
  readonly proposer: Proposer;
  /** A switch has reached its cut, or a protocol instance has stalled. */
  readonly changed: Signal = new Signal();
  /**
   * Under the sequencer: sees each entry just before it is appended, and may change its payload.
   */
  certify: InstanceContext['certify'] = (_, entry) => entry;

  private readonly context: Context;
  private readonly parts: OrderingParts;
  private readonly channel: Channel<z.infer<typeof envelopeSchema>>;
  private running: ViewState | undefined;

  constructor(context: Context, parts: OrderingParts) {
    const { group, log, commitment } = parts;
    const resume = (): void => this.switching?.resume();
    const resumeSoon = coalesce(context.clock, resume);
    const followSoon = coalesce(context.clock, () => this.followLog());

    this.context = context;
    this.parts = parts;
    this.proposer = new Proposer(context, (proposal, floor) =>
      this.switching?.propose(proposal, floor),
    );
    this.channel = group.router.channel('ordering', 'data', envelopeSchema, (from, envelope) => {
      if (envelope.view === this.running?.view) {
        this.receive(from, envelope.message);
      }
    });

    group.leadership.changed.listen(() => this.restart());
    commitment.advanced.listen(resumeSoon);
    commitment.acknowledgementArrived.listen(() => {
      if (!this.isSequenced) {
        resumeSoon();
      }
    });
    log.flushFinished.listen(resume);
    log.appended.listen((entries) => {
      for (const entry of entries) {
        if (entry.kind === 'roster') {
          followSoon();
        } else if (entry.view === this.running?.view) {
          this.noteOrdered(entry);
        }
      }
    });
    context.pulse.beat.listen(() => {
      // A snapshot may bring a new configuration too.
      this.followLog();
      resume();
    });
  }

  /** Undefined between views. */
  get switching(): Switching | undefined {
    return this.running?.switching;
  }

  /** The leader alone orders, and no switch is under way. */
  get isSequenced(): boolean {
    const { switching } = this;

    return switching?.current.arrangement.protocol === 'sequencer' && !switching.next;
  }

  /**
   * On the leader: no switch is under way, and every configuration that it proposed has committed.
   */
  get mayChangeConfiguration(): boolean {
    const { group, commitment } = this.parts;

    return (
      group.leadership.isLeader &&
      this.switching?.next === undefined &&
      !this.isChangingConfiguration &&
      (group.membership.latest?.position ?? 0) <= commitment.committed.position
    );
  }

  /** A configuration that this member proposed has yet to reach the log. */
  private get isChangingConfiguration(): boolean {
    const replacedPosition = this.running?.replacedPosition;

    return (
      replacedPosition !== undefined &&
      replacedPosition === this.parts.group.membership.latest?.position
    );
  }

  /** Ordering would stall if this member stopped now. */
  get isNeeded(): boolean {
    const { identity, leadership } = this.parts.group;
    const { previous, current, next } = this.switching ?? {};
    const needs = (instance: ProtocolInstance | undefined): boolean =>
      instance?.participant !== undefined && instance.arrangement.protocol !== 'sequencer';

    return (
      needs(current) ||
      needs(next) ||
      (needs(previous) && !this.hasPassedCut(leadership.leader ?? identity.id))
    );
  }

  /** Whether a member has flushed the entry at which the current protocol instance began. */
  hasPassedCut(id: string): boolean {
    return this.parts.commitment.acknowledgedBy(id) >= (this.running?.cutPosition ?? 0);
  }

  /** Whether a member's flushed log is close enough to this one's to follow the live stream. */
  isKeepingUp(id: string): boolean {
    const { log, commitment } = this.parts;
    const reached = Math.max(commitment.acknowledgedBy(id), this.running?.startsAfter ?? 0);

    return log.bytesAfter(reached) <= this.context.tuning.maxUnflushedBytes / 2;
  }

  /** Pauses or resumes ordering, so that a successor's log can catch up with the leader's. */
  hold(isPaused: boolean): void {
    if (this.running !== undefined && this.running.isPaused !== isPaused) {
      this.running.isPaused = isPaused;
      this.switching?.resume();
    }
  }

  /** On the leader: proposes a new configuration, which is the latest one with these changes. */
  changeConfiguration(change: ConfigurationChange): void {
    const { identity, leadership, membership, peers } = this.parts.group;
    const running = defined(this.running, 'a leader is in a view');
    const last = defined(membership.latest, 'a leader has a configuration');
    assert(leadership.isLeader, 'only a leader changes the configuration');

    const configuration = { ...last, repeats: undefined, ...change };
    const payload = encodeConfiguration({
      ...configuration,
      view: leadership.view,
      leader: identity.id,
      seats: withActivity(configuration.seats, (id) => id === identity.id || peers.isUp(id)),
    });

    running.replacedPosition = last.position;
    this.switching?.current.participant?.proposeConfiguration({
      kind: 'roster',
      sender: identity.id,
      incarnation: 0,
      counter: last.position,
      payload,
    });
  }

  /** On the leader: starts a switch. `mayChangeConfiguration` must be true. */
  switchTo(target: Omit<Arrangement, 'number'>): void {
    const { identity, membership, peers } = this.parts.group;
    const switching = defined(this.switching, 'a leader is in a view');
    const arrangement = { ...target, number: switching.current.arrangement.number + 1 };
    const incarnations = target.participants.map((id) =>
      id === identity.id
        ? identity.record.incarnation
        : (peers.get(id)?.heartbeat?.incarnation ?? 0),
    );
    const others = (membership.latest?.seats ?? [])
      .map(({ id }) => id)
      .filter((id) => id !== identity.id);

    switching.start({ kind: 'switch', arrangement, incarnations }, others);
  }

  private receive(from: string, message: OrderingMessage): void {
    const { group, catchUp } = this.parts;

    if (message.kind === 'switch') {
      this.followLog();
    }

    if (message.kind !== 'order') {
      this.switching?.receive(from, message);
    } else if (
      !group.leadership.isLeader &&
      message.entries.every(({ view }) => view === this.running?.view)
    ) {
      catchUp.accept(message.after, message.entries);
    }
  }

  private noteOrdered({ sender, incarnation, counter }: Entry): void {
    const ordered = this.running?.ordered;
    const last = ordered?.get(sender);

    if (last === undefined || (incarnation - last.incarnation || counter - last.counter) > 0) {
      ordered?.set(sender, { incarnation, counter });
    }
  }

  private restart(): void {
    const { group, log, commitment } = this.parts;
    const { identity, membership, leadership, peers } = group;
    const { view, leader, isLeader } = leadership;

    this.running = undefined;
    commitment.route(undefined);

    if (leader === undefined) {
      return;
    }

    const silent = membership.voters
      .filter((id) => id !== identity.id && peers.detector.healthOf(id) !== 'alive')
      .map((id) => `${membership.nameOf(id)} did not answer`);
    const arrangement = { number: 0, ...sequencedBy(leader, silent[0] ?? '') };
    const running: ViewState = {
      view,
      startsAfter: log.tail.position,
      ordered: new Map(),
      switching: undefined,
      cutPosition: 0,
      replacedPosition: undefined,
      isPaused: false,
    };

    this.running = running;
    running.switching = new Switching(
      {
        instanceContext: this.createInstanceContext(running),
        proposer: this.proposer,
        incarnation: identity.record.incarnation,
        cut: (next, repeats) => this.changeConfiguration({ arrangement: next, repeats }),
      },
      arrangement,
      running.startsAfter,
    );
    commitment.route(routesOf(group, running.switching.current));

    if (isLeader) {
      this.changeConfiguration({ arrangement });
    }
  }

  private followLog(): void {
    const { group, commitment } = this.parts;
    const { running, switching } = this;
    const configuration = group.membership.latest;

    if (
      running &&
      switching &&
      configuration?.view === running.view &&
      switching.follow(configuration)
    ) {
      const { protocol, participants } = configuration.arrangement;

      this.context.counters.orderingSwitches += 1;
      this.context.logger.info(
        { protocol, participants: participants.map((id) => group.membership.nameOf(id)) },
        'switched the ordering protocol',
      );
      running.cutPosition = configuration.position;
      commitment.route(routesOf(group, switching.current));
      switching.resume();
      this.changed.emit();
    }
  }

  private createInstanceContext(running: ViewState): InstanceContext {
    const { context } = this;
    const { group, log, commitment } = this.parts;
    const { maxUncommittedBytes, maxUnflushedBytes } = context.tuning;
    const { view, ordered } = running;
    const isCurrent = (): boolean => this.running === running;

    return {
      context,
      commitment,
      view,
      self: group.identity.id,
      isMember: (id) => memberOf(group.membership.latest, id) !== undefined,
      isOrdered({ sender, incarnation, counter }) {
        const last = ordered.get(sender);

        return last?.incarnation === incarnation && counter <= last.counter;
      },
      isKeepingUp: (id) => this.isKeepingUp(id),
      liveDownstream: (arrangement) =>
        downstreamOf(group, arrangement)
          .map(({ id }) => id)
          .filter((id) => this.isKeepingUp(id)),
      roomBytes: () =>
        isCurrent() && !running.isPaused && log.unflushedBytes < maxUnflushedBytes
          ? maxUncommittedBytes - log.bytesAfter(commitment.committed.position)
          : 0,
      send: (recipients, message): void => {
        if (isCurrent()) {
          this.channel.sendToAll(recipients, { view, message });
        }
      },
      certify: (position, entry) => (isCurrent() ? this.certify(position, entry) : entry),
      append: (position, entry): void => {
        if (isCurrent()) {
          this.append(position, entry);
        }
      },
      stalled: () => this.changed.emit(),
    };
  }

  private append(position: number, entry: Entry): void {
    const { group, log, catchUp } = this.parts;

    if (group.leadership.isLeader) {
      assert(position === log.tail.position + 1, "the leader's log has no gaps");
      log.append([entry]);
    } else {
      catchUp.accept(position - 1, [entry]);
    }
  }
}
