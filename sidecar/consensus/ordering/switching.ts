import { assert, defined } from '../../base/assert.ts';
import type { Arrangement, Configuration } from '../../group/configuration.ts';
import { type InstanceContext, upstreamOf } from './instance-context.ts';
import type { MessageOf, OrderingMessage } from './messages.ts';
import { Participant } from './participant.ts';
import type { Proposer } from './proposer.ts';
import type { Proposal } from './protocol.ts';
import { protocols } from './protocols.ts';

/** One run of a protocol among fixed participants, within a view, as one member sees it. */
export interface ProtocolInstance {
  readonly arrangement: Arrangement;
  /** Undefined at a member that is not a participant. */
  readonly participant: Participant | undefined;
}

export interface SwitchingParts {
  readonly instanceContext: InstanceContext;
  readonly proposer: Proposer;
  readonly incarnation: number;
  /** On the leader: all flags have arrived, so propose the configuration that is the cut. */
  readonly cut: (arrangement: Arrangement, repeats: number) => void;
}

/**
 * The protocol instances of one view, and the switch from each to the next, after "Run-Time
 * Switching Between Total Order Algorithms". When the leader starts a switch, each member opens the
 * new instance and proposes to both, and the participants confirm that with a message, their flag.
 * Once it has all flags, the leader has the old instance order a configuration entry, the cut. The
 * log is the old sequence through the cut, and then the new sequence.
 *
 * Both sequences are the same everywhere and the cut is a position in the first, so the ordering
 * invariant holds for the whole. Nothing is lost, since the new instance is offered every
 * undelivered proposal. Of the proposals that both have ordered, the first `repeats` (a field of
 * the cut) are left out of the log, and the rest are dropped as duplicates at delivery.
 */
export class Switching {
  private readonly parts: SwitchingParts;
  private previousInstance: ProtocolInstance | undefined;
  private currentInstance: ProtocolInstance;
  private nextInstance: ProtocolInstance | undefined;
  /** On the leader, the members whose flags the cut waits for. */
  private awaitedFlags: Set<string> | undefined;

  /** `startsAfter` matters only on the leader, which is the first instance's one participant. */
  constructor(parts: SwitchingParts, first: Arrangement, startsAfter: number) {
    this.parts = parts;
    this.currentInstance = this.open(first, true);
    this.currentInstance.participant?.output.begin(startsAfter, 0);
  }

  get previous(): ProtocolInstance | undefined {
    return this.previousInstance;
  }

  get current(): ProtocolInstance {
    return this.currentInstance;
  }

  get next(): ProtocolInstance | undefined {
    return this.nextInstance;
  }

  /** This member is needed, and cannot do its part. It may have restarted, or lost a message. */
  get isStalled(): boolean {
    return [this.current, this.next].some(
      (instance) =>
        instance?.arrangement.participants.includes(this.parts.instanceContext.self) &&
        (instance.participant?.isStalled ?? true),
    );
  }

  /** On the leader: starts a switch. `others` is every other member, participant or not. */
  start(message: MessageOf<'switch'>, others: readonly string[]): void {
    const { instanceContext } = this.parts;
    const { arrangement } = message;
    assert(this.next === undefined, 'switches do not overlap');

    this.awaitedFlags = new Set([
      ...this.current.arrangement.participants,
      ...arrangement.participants,
    ]);
    instanceContext.send(others, message);
    this.nextInstance = this.open(arrangement, true);
    this.countFlag(instanceContext.self);
  }

  propose(proposal: Proposal, floor: number): void {
    this.proposeTo(this.current, proposal, floor);

    if (this.next !== undefined) {
      this.proposeTo(this.next, proposal, floor);
    }
  }

  receive(from: string, message: Exclude<OrderingMessage, { kind: 'order' }>): void {
    if (message.kind === 'switch') {
      this.join(from, message);
      return;
    }

    const participant = [this.current, this.next, this.previous].find(
      (instance) => instance?.arrangement.number === message.stint,
    )?.participant;

    if (message.kind === 'protocol') {
      participant?.receive(from, message);
    } else {
      const { incarnation, counter, floor, payload } = message;

      participant?.offer({ kind: 'commands', sender: from, incarnation, counter, payload }, floor);
    }
  }

  resume(): void {
    this.current.participant?.resume();
    this.next?.participant?.resume();
  }

  /**
   * Moves to the instance that the log's latest configuration names, which must be of this view.
   * Returns whether that passed a cut.
   */
  follow({ arrangement, position, repeats }: Configuration): boolean {
    const { current, next } = this;

    if (arrangement.number <= current.arrangement.number) {
      return false;
    }

    const isExpected = next?.arrangement.number === arrangement.number;

    current.participant?.retire();
    this.previousInstance = current;
    this.currentInstance = isExpected ? next : this.open(arrangement, false);
    this.nextInstance = (next?.arrangement.number ?? 0) > arrangement.number ? next : undefined;

    // A member that has caught up past the cut does not know where the sequence begins.
    if (repeats === undefined) {
      this.current.participant?.stall();
    } else {
      this.current.participant?.output.begin(position, repeats);
    }

    return true;
  }

  private join(from: string, message: MessageOf<'switch'>): void {
    const { instanceContext, incarnation } = this.parts;
    const { arrangement, incarnations } = message;
    const { participants, number } = arrangement;
    const latest = (this.next ?? this.current).arrangement.number;
    // A member that has restarted may have taken part before, and would contradict itself.
    const isForThisIncarnation =
      (incarnations[participants.indexOf(instanceContext.self)] ?? incarnation) === incarnation;

    if (number > latest && isForThisIncarnation) {
      // The flag goes before any protocol message, so no participant gets a message for an instance
      // that it has not opened.
      instanceContext.send(
        participants.filter((id) => id !== instanceContext.self),
        message,
      );
      this.nextInstance = this.open(arrangement, true);
    } else if (number === this.next?.arrangement.number) {
      this.countFlag(from);
    }
  }

  private countFlag(id: string): void {
    if (this.awaitedFlags?.delete(id) && this.awaitedFlags.size === 0) {
      const { arrangement, participant } = defined(this.next, 'flags are for the next instance');

      this.parts.cut(arrangement, participant?.output.countRepeats() ?? 0);
    }
  }

  private open(arrangement: Arrangement, mayTakePart: boolean): ProtocolInstance {
    const { instanceContext, proposer } = this.parts;
    const definition = protocols.get(arrangement.protocol);
    const takesPart = mayTakePart && arrangement.participants.includes(instanceContext.self);
    const participant =
      takesPart && definition
        ? new Participant(instanceContext, arrangement, definition)
        : undefined;
    const instance = { arrangement, participant };

    proposer.resendTo((proposal, floor) => this.proposeTo(instance, proposal, floor));

    return instance;
  }

  private proposeTo(
    { arrangement, participant }: ProtocolInstance,
    proposal: Proposal,
    floor: number,
  ): void {
    const { instanceContext } = this.parts;
    const { incarnation, counter, payload } = proposal;
    const upstream = upstreamOf(arrangement, instanceContext.self);

    if (upstream === instanceContext.self) {
      participant?.offer(proposal, floor);
    } else {
      instanceContext.send([upstream], {
        kind: 'propose',
        stint: arrangement.number,
        incarnation,
        counter,
        floor,
        payload,
      });
    }
  }
}
