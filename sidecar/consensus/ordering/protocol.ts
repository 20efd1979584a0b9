import { z } from 'zod';
import type { Tuning } from '../../base/options.ts';
import { type Entry, entryBytes, isWellFormed, proposalFields } from '../../storage/log/entry.ts';

/** A batch from one sender, or a configuration from the leader, that has no log position yet. */
export type Proposal = Omit<Entry, 'view'>;

export const proposalSchema: z.ZodType<Proposal> = z.object(proposalFields).refine(isWellFormed);

/**
 * An ordering protocol (a total order broadcast) runs among a fixed list of voters, its
 * participants. It keeps nothing on disk, and only proposes an order.
 *
 * It must keep one invariant: of the sequences that it emits at any two participants, one is a
 * prefix of the other. A proposal that a participant took appears at most once, and in the order
 * taken. The protocol may stall. Flushing, committing, resending, serving other members and
 * changing views are not its concern.
 */
export interface OrderingProtocol<Message> {
  /** `resume` follows soon, so one answer can serve many messages. */
  receive(from: number, message: Message): void;
  /** There may be something to take, to answer or to pass on. */
  resume(): void;
}

/** What a protocol is given. Participants go by their index, and the leader's is 0. */
export interface ProtocolHost<Message> {
  readonly tuning: Tuning;
  readonly size: number;
  readonly self: number;
  /** Whether `take` would give a proposal. */
  hasWaiting(): boolean;
  /** Undefined if nothing waits, or too much is already uncommitted. */
  take(): Proposal | undefined;
  /** A link delivers a prefix of what is sent on it: in order, once, and nothing after a loss. */
  send(to: number, message: Message): void;
  /** Sends to all the others. */
  broadcast(message: Message): void;
  /** States the next proposal of the sequence. */
  emit(proposal: Proposal): void;
  /**
   * Each participant's match index: how far it is known to have flushed. Empty unless this instance
   * is the one that is writing the log.
   */
  acknowledgements(): number[];
  /** Records the `acknowledgements` that another participant has sent. */
  acknowledge(positions: readonly number[]): void;
}

export interface ProtocolDefinition<Message> {
  /** Given the number of participants. */
  schema(size: number): z.ZodType<Message>;
  /**
   * Whether the protocol's own messages carry acknowledgements. If not, each participant tells all
   * the others of each flush.
   */
  readonly carriesAcknowledgements: boolean;
  create(host: ProtocolHost<Message>): OrderingProtocol<Message>;
}

/** Takes waiting proposals until they reach `maxBytes`, or none is left. */
export function takeUpTo(host: Pick<ProtocolHost<unknown>, 'take'>, maxBytes: number): Proposal[] {
  const proposals: Proposal[] = [];

  for (let bytes = 0; bytes < maxBytes; ) {
    const proposal = host.take();

    if (proposal === undefined) {
      break;
    }

    proposals.push(proposal);
    bytes += entryBytes(proposal);
  }

  return proposals;
}
