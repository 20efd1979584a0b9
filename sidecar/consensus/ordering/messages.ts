import { z } from 'zod';
import { limits } from '../../base/limits.ts';
import { bytes, count } from '../../base/log-id.ts';
import { arrangementSchema } from '../../group/configuration.ts';
import { entrySchema } from '../../storage/log/entry.ts';

const perParticipant = z.array(count).max(limits.maxVoters);

/**
 * The messages of the ordering layer. `stint` is the wire name for the number of a protocol
 * instance within its view, and must stay for compatibility with released members.
 */
export const messageSchema = z.discriminatedUnion('kind', [
  /** From a member that is not a participant, to its upstream. */
  z.object({
    kind: z.literal('propose'),
    stint: count,
    incarnation: count,
    counter: count,
    /** The sender's first counter that has not been delivered. */
    floor: count,
    payload: bytes,
  }),
  /** From an upstream: the entries that follow a position. */
  z.object({ kind: z.literal('order'), after: count, entries: z.array(entrySchema) }),
  /** Between participants. `sent` counts what has been sent to each, this message included. */
  z.object({ kind: z.literal('protocol'), stint: count, sent: perParticipant, body: z.unknown() }),
  /**
   * From the leader, starts a switch. Echoed by another member, it is that member's flag: it says
   * that the member has opened the new instance.
   */
  z.object({
    kind: z.literal('switch'),
    arrangement: arrangementSchema,
    incarnations: perParticipant,
  }),
]);

export type OrderingMessage = z.infer<typeof messageSchema>;
export type MessageOf<Kind extends OrderingMessage['kind']> = Extract<
  OrderingMessage,
  { kind: Kind }
>;
