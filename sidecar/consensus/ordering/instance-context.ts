import type { Context } from '../../base/context.ts';
import type { Arrangement } from '../../group/configuration.ts';
import type { Entry } from '../../storage/log/entry.ts';
import type { Commitment } from '../commitment.ts';
import type { OrderingMessage } from './messages.ts';
import type { Proposal } from './protocol.ts';

/**
 * What the protocol instances of one view are given. Once the view has ended, sending and appending
 * through it do nothing.
 */
export interface InstanceContext {
  readonly context: Pick<Context, 'clock' | 'tuning'>;
  readonly commitment: Pick<Commitment, 'acknowledgedBy' | 'recordRelayed'>;
  readonly view: number;
  readonly self: string;
  isMember(id: string): boolean;
  /** Whether this proposal has been appended to the log in this view. */
  isOrdered(proposal: Proposal): boolean;
  /** Whether a member's flushed log is close enough to this one's to follow the live stream. */
  isKeepingUp(id: string): boolean;
  /** The members downstream of this one that are keeping up. The others fetch the log instead. */
  liveDownstream(arrangement: Arrangement): string[];
  /** How many more bytes may be ordered. Zero while leadership is being handed over. */
  roomBytes(): number;
  /** Messages may be lost, repeated or reordered. */
  send(recipients: readonly string[], message: OrderingMessage): void;
  /** Under the sequencer only: returns the entry to append at this position in place of `entry`. */
  certify(position: number, entry: Entry): Entry;
  append(position: number, entry: Entry): void;
  /** Reports that a protocol instance can make no more progress. */
  stalled(): void;
}

/**
 * A member's upstream: the participant that takes its proposals and sends it the ordered entries. A
 * participant is its own upstream.
 */
export function upstreamOf({ participants }: Arrangement, id: string): string {
  const spread = Number.parseInt(id.slice(0, 8), 16) % participants.length;

  return participants.includes(id) ? id : (participants[spread] as string);
}
