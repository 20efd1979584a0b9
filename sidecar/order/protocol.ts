import type { Context } from '../base/context.ts';
import type { Entry } from '../log/entry.ts';

/** A batch from one sender that has no place yet. */
export type Proposal = Omit<Entry, 'view'>;

/**
 * An ordering protocol lives for one view, keeps nothing on disk, and only proposes an order.
 *
 * It owes one invariant: the sequences that it emits at any two members are prefixes of one another.
 * For each sender's messages to keep their order, it must also order a sender's proposals by counter
 * and skip none. It may repeat one, and it may stall. Flushing, committing, filling gaps and
 * changing views are not its concern.
 */
export interface OrderingProtocol {
  /** This member's next proposal. The first in a view may have been ordered in an earlier one. */
  submit(proposal: Proposal): void;
  /** This member's proposals through this counter have been delivered. */
  settle(counter: number): void;
  /** On the leader only: orders an entry at once, ahead of all that waits. */
  interject(proposal: Proposal): void;
  /** The message is unchecked. */
  receive(from: string, message: unknown): void;
  /** `hasRoom` may have turned true. */
  resume(): void;
  /** Called at a steady pace, for resending. */
  beat(): void;
}

/** What a protocol is given. Once its view has ended, `send` and `emit` do nothing. */
export interface ProtocolHost {
  readonly context: Pick<Context, 'clock' | 'pulse' | 'tuning'>;
  readonly view: number;
  readonly self: string;
  readonly leader: string;
  /** On the leader, the position that the view's first entry follows. */
  readonly startsAfter: number;
  isMember(id: string): boolean;
  /** The other members that are keeping up. The rest fetch the log at their own pace. */
  audience(): string[];
  /** False while too many bytes are uncommitted, or leadership is being handed over. */
  hasRoom(): boolean;
  /** Messages may be lost, repeated or reordered. */
  send(recipients: readonly string[], message: unknown): void;
  /** States the entries that follow a position. Gaps are allowed, and are filled from the leader. */
  emit(afterPosition: number, entries: readonly Entry[]): void;
}
