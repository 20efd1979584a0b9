import type { z } from 'zod';
import { coalesce } from '../../base/context.ts';
import type { Arrangement } from '../../group/configuration.ts';
import { entryBytes } from '../../storage/log/entry.ts';
import type { InstanceContext } from './instance-context.ts';
import { InstanceOutput } from './instance-output.ts';
import type { MessageOf } from './messages.ts';
import { ParticipantLinks } from './participant-links.ts';
import { ProposalQueue } from './proposal-queue.ts';
import type { OrderingProtocol, Proposal, ProtocolDefinition, ProtocolHost } from './protocol.ts';

/** Runs one protocol instance at one of its participants, and provides its `ProtocolHost`. */
export class Participant {
  readonly output: InstanceOutput;
  readonly carriesAcknowledgements: boolean;
  /** How many of the proposals taken here have been emitted. */
  ownEmissions = 0;

  private readonly instanceContext: InstanceContext;
  private readonly participants: readonly string[];
  private readonly queue: ProposalQueue;
  private readonly links: ParticipantLinks;
  private readonly schema: z.ZodType<unknown>;
  private readonly protocol: OrderingProtocol<unknown>;
  private readonly scheduleResume: () => void;
  /** What the protocol has taken here and not yet emitted. */
  private readonly taken = new Set<Proposal>();
  private takenBytes = 0;
  private pendingConfiguration: Proposal | undefined;
  private hasStalled = false;
  private isRetired = false;

  constructor(
    instanceContext: InstanceContext,
    arrangement: Arrangement,
    definition: ProtocolDefinition<unknown>,
  ) {
    const { participants } = arrangement;
    const self = participants.indexOf(instanceContext.self);

    this.instanceContext = instanceContext;
    this.participants = participants;
    this.output = new InstanceOutput(instanceContext, arrangement);
    this.carriesAcknowledgements = definition.carriesAcknowledgements;
    this.queue = new ProposalQueue(instanceContext);
    this.links = new ParticipantLinks(instanceContext, arrangement, self);
    this.schema = definition.schema(participants.length);
    this.protocol = definition.create(this.createHost(self));
    this.scheduleResume = coalesce(instanceContext.context.clock, () => this.resume());
  }

  get isStalled(): boolean {
    return this.hasStalled;
  }

  /** Something that was handed to this participant has yet to be emitted. */
  get hasWork(): boolean {
    return this.pendingConfiguration !== undefined || this.taken.size > 0 || !this.queue.isEmpty;
  }

  offer(proposal: Proposal, floor: number): void {
    this.queue.offer(proposal, floor);
    this.scheduleResume();
  }

  /**
   * On the leader: orders a configuration ahead of all waiting proposals, ignoring flow control.
   */
  proposeConfiguration(configuration: Proposal): void {
    this.pendingConfiguration = configuration;
    this.resume();
  }

  receive(sender: string, message: MessageOf<'protocol'>): void {
    const from = this.participants.indexOf(sender);
    const sequence =
      from === -1 || this.hasStalled ? 'repeat' : this.links.checkSequence(from, message);
    const parsed = sequence === 'next' ? this.schema.safeParse(message.body) : undefined;

    if (parsed?.success) {
      this.protocol.receive(from, parsed.data);
      this.scheduleResume();
    } else if (sequence !== 'repeat') {
      this.stall();
    }
  }

  resume(): void {
    this.protocol.resume();
    this.output.sendDownstream();

    // Too much output has piled up without the opening cut, and the others keep sending more.
    if (this.output.heldBytes > this.instanceContext.context.tuning.maxUnflushedBytes) {
      this.stall();
    }
  }

  /** Stops taking proposals, but goes on serving participants that have yet to reach the cut. */
  retire(): void {
    this.isRetired = true;
  }

  stall(): void {
    if (!this.hasStalled) {
      this.hasStalled = true;
      this.instanceContext.stalled();
    }
  }

  private get isOver(): boolean {
    return this.isRetired || this.output.hasEnded;
  }

  private hasWaiting(): boolean {
    return (
      !this.isOver &&
      (this.pendingConfiguration !== undefined || (!this.queue.isEmpty && this.hasRoom()))
    );
  }

  /**
   * Flow control. It waits for every participant, since a majority could otherwise keep committing
   * while a backlog for the slowest piled up in the protocol.
   */
  private hasRoom(): boolean {
    const { instanceContext, output } = this;
    const isKeepingUp = (id: string): boolean =>
      id === instanceContext.self || instanceContext.isKeepingUp(id);

    return (
      this.takenBytes + output.heldBytes < instanceContext.roomBytes() &&
      (!output.hasBegun || this.participants.every(isKeepingUp))
    );
  }

  private take(): Proposal | undefined {
    const proposal = this.hasWaiting()
      ? (this.pendingConfiguration ?? this.queue.shift())
      : undefined;

    if (proposal !== undefined) {
      this.pendingConfiguration = undefined;
      this.taken.add(proposal);
      this.takenBytes += entryBytes(proposal);
    }

    return proposal;
  }

  private emit(proposal: Proposal): void {
    if (this.taken.delete(proposal)) {
      this.takenBytes -= entryBytes(proposal);
      this.ownEmissions += 1;
    }

    this.output.push(proposal);
  }

  private createHost(self: number): ProtocolHost<unknown> {
    const { participants, links, output } = this;
    const { commitment, context } = this.instanceContext;

    return {
      tuning: context.tuning,
      size: participants.length,
      self,
      hasWaiting: () => this.hasWaiting(),
      take: () => this.take(),
      send: (to, message) => links.send((index) => index === to, message),
      broadcast: (message) => links.send(() => true, message),
      emit: (proposal) => this.emit(proposal),
      acknowledgements: () =>
        output.hasBegun && !this.isRetired
          ? participants.map((id) => commitment.acknowledgedBy(id))
          : [],
      acknowledge: (positions): void => {
        for (const [index, position] of positions.entries()) {
          commitment.recordRelayed(
            participants[index] as string,
            this.instanceContext.view,
            position,
          );
        }
      },
    };
  }
}
