import type { z } from 'zod';
import { coalesce } from '../../base/context.ts';
import type { Arrangement } from '../../group/configuration.ts';
import { entryBytes } from '../../storage/log/entry.ts';
import type { Stage } from './instance-context.ts';
import { Intake } from './intake.ts';
import type { MessageOf } from './messages.ts';
import { Output } from './output.ts';
import { ParticipantLinks } from './participant-links.ts';
import type { OrderingProtocol, Proposal, ProtocolDefinition, ProtocolHost } from './protocol.ts';

/** Runs one stint's protocol at one of its participants, and is that protocol's host. */
export class Participant {
  readonly output: Output;
  readonly carriesAcknowledgements: boolean;
  /** How many of the proposals taken here have been emitted. */
  ownEmissions = 0;

  private readonly stage: Stage;
  private readonly participants: readonly string[];
  private readonly intake: Intake;
  private readonly participantLinks: ParticipantLinks;
  private readonly schema: z.ZodType<unknown>;
  private readonly protocol: OrderingProtocol<unknown>;
  private readonly scheduleResume: () => void;
  /** What the protocol has taken here and not yet emitted. */
  private readonly taken = new Set<Proposal>();
  private takenBytes = 0;
  private roster: Proposal | undefined;
  private hasStalled = false;
  private isRetired = false;

  constructor(stage: Stage, arrangement: Arrangement, definition: ProtocolDefinition<unknown>) {
    const { participants } = arrangement;
    const self = participants.indexOf(stage.self);

    this.stage = stage;
    this.participants = participants;
    this.output = new Output(stage, arrangement);
    this.carriesAcknowledgements = definition.carriesAcknowledgements;
    this.intake = new Intake(stage);
    this.participantLinks = new ParticipantLinks(stage, arrangement, self);
    this.schema = definition.schema(participants.length);
    this.protocol = definition.create(this.createHost(self));
    this.scheduleResume = coalesce(stage.context.clock, () => this.resume());
  }

  get isStalled(): boolean {
    return this.hasStalled;
  }

  /** Something that was handed to this participant has yet to be emitted. */
  get hasWork(): boolean {
    return this.roster !== undefined || this.taken.size > 0 || !this.intake.isEmpty;
  }

  offer(proposal: Proposal, floor: number): void {
    this.intake.offer(proposal, floor);
    this.scheduleResume();
  }

  /** On the leader: has a roster ordered ahead of all that waits, whether or not there is room. */
  interject(configuration: Proposal): void {
    this.roster = configuration;
    this.resume();
  }

  receive(sender: string, message: MessageOf<'protocol'>): void {
    const from = this.participants.indexOf(sender);
    const verdict =
      from === -1 || this.hasStalled ? 'repeat' : this.participantLinks.judge(from, message);
    const parsed = verdict === 'next' ? this.schema.safeParse(message.body) : undefined;

    if (parsed?.success) {
      this.protocol.receive(from, parsed.data);
      this.scheduleResume();
    } else if (verdict !== 'repeat') {
      this.stall();
    }
  }

  resume(): void {
    this.protocol.resume();
    this.output.feed();

    // The cut is not coming, and the others go on without waiting for it.
    if (this.output.heldBytes > this.stage.context.tuning.maxUnflushedBytes) {
      this.stall();
    }
  }

  /** It takes nothing more, but goes on serving the participants that have yet to reach the cut. */
  retire(): void {
    this.isRetired = true;
  }

  stall(): void {
    if (!this.hasStalled) {
      this.hasStalled = true;
      this.stage.stalled();
    }
  }

  private get isOver(): boolean {
    return this.isRetired || this.output.hasEnded;
  }

  private hasWaiting(): boolean {
    return !this.isOver && (this.roster !== undefined || (!this.intake.isEmpty && this.hasRoom()));
  }

  /** A majority could commit on its own, while a backlog for the slowest piled up in the protocol. */
  private hasRoom(): boolean {
    const { stage, output } = this;
    const isKeepingUp = (id: string): boolean => id === stage.self || stage.isKeepingUp(id);

    return (
      this.takenBytes + output.heldBytes < stage.roomBytes() &&
      (!output.hasBegun || this.participants.every(isKeepingUp))
    );
  }

  private take(): Proposal | undefined {
    const proposal = this.hasWaiting() ? (this.roster ?? this.intake.shift()) : undefined;

    if (proposal !== undefined) {
      this.roster = undefined;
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
    const { participants, participantLinks, output } = this;
    const { commitment, context } = this.stage;

    return {
      tuning: context.tuning,
      size: participants.length,
      self,
      hasWaiting: () => this.hasWaiting(),
      take: () => this.take(),
      send: (to, message) => participantLinks.send((index) => index === to, message),
      broadcast: (message) => participantLinks.send(() => true, message),
      emit: (proposal) => this.emit(proposal),
      acknowledgements: () =>
        output.hasBegun && !this.isRetired
          ? participants.map((id) => commitment.acknowledgedBy(id))
          : [],
      acknowledge: (positions): void => {
        for (const [index, position] of positions.entries()) {
          commitment.hear(participants[index] as string, this.stage.view, position);
        }
      },
    };
  }
}
