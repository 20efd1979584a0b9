import { assert, defined } from '../../base/assert.ts';
import type { Arrangement, Configuration } from '../../group/configuration.ts';
import { type Stage, upstreamOf } from './instance-context.ts';
import type { Message, MessageOf } from './messages.ts';
import { Participant } from './participant.ts';
import type { Proposer } from './proposer.ts';
import type { Proposal } from './protocol.ts';
import { protocols } from './protocols.ts';

/** One arrangement's part of a view, as one member sees it. */
export interface ProtocolInstance {
  readonly arrangement: Arrangement;
  /** Undefined at a member that takes no part. */
  readonly participant: Participant | undefined;
}

export interface SwitchingParts {
  readonly stage: Stage;
  readonly proposer: Proposer;
  readonly incarnation: number;
  /** On the leader: all flags are in, so this arrangement is to be logged. */
  readonly cut: (arrangement: Arrangement, repeats: number) => void;
}

/**
 * The stints of one view, and the switch from each to the next, after "Run-Time Switching Between
 * Total Order Algorithms". On the leader's call, each member opens the new protocol, sends on both,
 * and raises a flag. With all flags in, the leader has the old protocol order a roster, the cut. The
 * log is the old sequence through the cut, and then the new one.
 *
 * Both sequences are the same everywhere and the cut is a place in the first, so the invariant
 * holds for the whole. Nothing is lost, since the new protocol is offered all that is undelivered.
 * What both have ordered is left out as far as the cut says, and otherwise dropped at delivery.
 */
export class Switching {
  private readonly parts: SwitchingParts;
  private previousProtocolInstance: ProtocolInstance | undefined;
  private currentProtocolInstance: ProtocolInstance;
  private nextProtocolInstance: ProtocolInstance | undefined;
  /** On the leader, the members whose flags the cut waits for. */
  private unflagged: Set<string> | undefined;

  /** `startsAfter` matters only on the leader, which is the first stint's one participant. */
  constructor(parts: SwitchingParts, first: Arrangement, startsAfter: number) {
    this.parts = parts;
    this.currentProtocolInstance = this.open(first, true);
    this.currentProtocolInstance.participant?.output.begin(startsAfter, 0);
  }

  get previous(): ProtocolInstance | undefined {
    return this.previousProtocolInstance;
  }

  get current(): ProtocolInstance {
    return this.currentProtocolInstance;
  }

  get next(): ProtocolInstance | undefined {
    return this.nextProtocolInstance;
  }

  /** This member is needed, and cannot do its part. It may have restarted, or lost a message. */
  get isStalled(): boolean {
    return [this.current, this.next].some(
      (protocolInstance) =>
        protocolInstance?.arrangement.participants.includes(this.parts.stage.self) &&
        (protocolInstance.participant?.isStalled ?? true),
    );
  }

  /** On the leader. `others` are all the members that send, whether or not they take part. */
  call(message: MessageOf<'switch'>, others: readonly string[]): void {
    const { stage } = this.parts;
    const { arrangement } = message;
    assert(this.next === undefined, 'switches do not overlap');

    this.unflagged = new Set([
      ...this.current.arrangement.participants,
      ...arrangement.participants,
    ]);
    stage.send(others, message);
    this.nextProtocolInstance = this.open(arrangement, true);
    this.countFlag(stage.self);
  }

  propose(proposal: Proposal, floor: number): void {
    this.proposeTo(this.current, proposal, floor);

    if (this.next !== undefined) {
      this.proposeTo(this.next, proposal, floor);
    }
  }

  receive(from: string, message: Exclude<Message, { kind: 'order' }>): void {
    if (message.kind === 'switch') {
      this.join(from, message);
      return;
    }

    const participant = [this.current, this.next, this.previous].find(
      (protocolInstance) => protocolInstance?.arrangement.number === message.stint,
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

  /** Takes the last roster in the log, which is of this view. Returns whether it passed a cut. */
  follow({ arrangement, position, repeats }: Configuration): boolean {
    const { current, next } = this;

    if (arrangement.number <= current.arrangement.number) {
      return false;
    }

    const isExpected = next?.arrangement.number === arrangement.number;

    current.participant?.retire();
    this.previousProtocolInstance = current;
    this.currentProtocolInstance = isExpected ? next : this.open(arrangement, false);
    this.nextProtocolInstance =
      (next?.arrangement.number ?? 0) > arrangement.number ? next : undefined;

    // A member that has caught up past the cut does not know where the sequence begins.
    if (repeats === undefined) {
      this.current.participant?.stall();
    } else {
      this.current.participant?.output.begin(position, repeats);
    }

    return true;
  }

  private join(from: string, message: MessageOf<'switch'>): void {
    const { stage, incarnation } = this.parts;
    const { arrangement, incarnations } = message;
    const { participants, number } = arrangement;
    const latest = (this.next ?? this.current).arrangement.number;
    // A member that has restarted may have taken part before, and would contradict itself.
    const isMeant = (incarnations[participants.indexOf(stage.self)] ?? incarnation) === incarnation;

    if (number > latest && isMeant) {
      // Sent ahead of all else, so no participant hears of the stint before it has been called.
      stage.send(
        participants.filter((id) => id !== stage.self),
        message,
      );
      this.nextProtocolInstance = this.open(arrangement, true);
    } else if (number === this.next?.arrangement.number) {
      this.countFlag(from);
    }
  }

  private countFlag(id: string): void {
    if (this.unflagged?.delete(id) && this.unflagged.size === 0) {
      const { arrangement, participant } = defined(this.next, 'flags are for the next stint');

      this.parts.cut(arrangement, participant?.output.countRepeats() ?? 0);
    }
  }

  private open(arrangement: Arrangement, mayTakePart: boolean): ProtocolInstance {
    const { stage, proposer } = this.parts;
    const definition = protocols.get(arrangement.protocol);
    const takesPart = mayTakePart && arrangement.participants.includes(stage.self);
    const participant =
      takesPart && definition ? new Participant(stage, arrangement, definition) : undefined;
    const protocolInstance = { arrangement, participant };

    proposer.repeatTo((proposal, floor) => this.proposeTo(protocolInstance, proposal, floor));

    return protocolInstance;
  }

  private proposeTo(
    { arrangement, participant }: ProtocolInstance,
    proposal: Proposal,
    floor: number,
  ): void {
    const { stage } = this.parts;
    const { incarnation, counter, payload } = proposal;
    const upstream = upstreamOf(arrangement, stage.self);

    if (upstream === stage.self) {
      participant?.offer(proposal, floor);
    } else {
      const protocolInstance = arrangement.number;

      stage.send([upstream], {
        kind: 'propose',
        stint: protocolInstance,
        incarnation,
        counter,
        floor,
        payload,
      });
    }
  }
}
