import { z } from 'zod';
import { limits } from '../../base/limits.ts';
import { bytes, count } from '../../base/log-id.ts';
import { arrangementSchema } from '../../group/configuration.ts';
import { entrySchema } from '../../storage/log/entry.ts';

const perParticipant = z.array(count).max(limits.maxVoters);

/** What members say about the order. `stint` is the number of an arrangement within its view. */
export const messageSchema = z.discriminatedUnion('kind', [
  /** From a member that takes no part, to its patron. */
  z.object({
    kind: z.literal('propose'),
    stint: count,
    incarnation: count,
    counter: count,
    /** The sender's first counter that has not been delivered. */
    floor: count,
    payload: bytes,
  }),
  /** From a patron: the entries that follow a position. */
  z.object({ kind: z.literal('order'), after: count, entries: z.array(entrySchema) }),
  /** Between participants. `sent` counts what has been sent to each, this message included. */
  z.object({ kind: z.literal('protocol'), stint: count, sent: perParticipant, body: z.unknown() }),
  /** The leader's call for a switch. Repeated by another member, it is that member's flag. */
  z.object({
    kind: z.literal('switch'),
    arrangement: arrangementSchema,
    incarnations: perParticipant,
  }),
]);

export type Message = z.infer<typeof messageSchema>;
export type MessageOf<Kind extends Message['kind']> = Extract<Message, { kind: Kind }>;
