import { createHash } from 'node:crypto';
import { z } from 'zod';
import { limits } from '../base/limits.ts';
import { count } from '../base/mark.ts';
import { defaultPolicy, idSchema, nameSchema, type Roster, sequencedBy } from './roster.ts';

/** The founding record. A member accepts one, for good, and talks only to holders of the same. */
export const charterSchema = z.object({
  groupId: idSchema,
  epoch: z.object({ number: count, id: idSchema }),
  founders: z
    .array(z.object({ id: idSchema, name: nameSchema }))
    .min(1)
    .max(limits.maxVoters),
});

export type Charter = z.infer<typeof charterSchema>;
export type Epoch = Charter['epoch'];

export function createCharter(founders: Charter['founders'], epochId: string): Charter {
  const digest = createHash('sha256').update(JSON.stringify(founders)).digest('hex');

  return { groupId: digest.slice(0, 16), epoch: { number: 1, id: epochId }, founders };
}

export function foundingRoster(charter: Charter): Roster {
  return {
    groupId: charter.groupId,
    view: 0,
    position: 0,
    leader: '',
    arrangement: { number: 0, ...sequencedBy(charter.founders[0]?.id ?? '', '') },
    policy: defaultPolicy,
    seats: charter.founders.map(({ id, name }) => ({
      id,
      name,
      role: 'voter',
      awaitsVote: false,
      active: false,
    })),
  };
}
