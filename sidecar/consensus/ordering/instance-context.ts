import type { Context } from '../../base/context.ts';
import type { Arrangement } from '../../group/configuration.ts';
import type { Entry } from '../../storage/log/entry.ts';
import type { Commitment } from '../commitment.ts';
import type { Message } from './messages.ts';
import type { Proposal } from './protocol.ts';

/** What the stints of one view are given. Once the view has ended, they can do nothing through it. */
export interface Stage {
  readonly context: Pick<Context, 'clock' | 'tuning'>;
  readonly commitment: Pick<Commitment, 'acknowledgedBy' | 'hear'>;
  readonly view: number;
  readonly self: string;
  isMember(id: string): boolean;
  /** Whether the log has come to hold this proposal in this view. */
  isOrdered(proposal: Proposal): boolean;
  /** Whether a member's flushed log is close enough to this one's to follow the live stream. */
  isKeepingUp(id: string): boolean;
  /** Of the members that send through this one, those that keep up. The rest fetch the log. */
  audience(arrangement: Arrangement): string[];
  /** How much more may be ordered. Nothing while leadership is being handed over. */
  roomBytes(): number;
  /** Messages may be lost, repeated or reordered. */
  send(recipients: readonly string[], message: Message): void;
  /** On a sequencer: what is to stand at this position in place of a batch. */
  screen(position: number, entry: Entry): Entry;
  append(position: number, entry: Entry): void;
  /** A stint can no longer go on. */
  stalled(): void;
}

/** The participant through which a member sends and is sent the entries: itself, if it is one. */
export function upstreamOf({ participants }: Arrangement, id: string): string {
  const spread = Number.parseInt(id.slice(0, 8), 16) % participants.length;

  return participants.includes(id) ? id : (participants[spread] as string);
}
