import { createHash } from 'node:crypto';
import { z } from 'zod';
import { limits } from '../base/limits.ts';
import { count } from '../base/mark.ts';
import { defaultPolicy, idSchema, nameSchema, type Roster, sequencedBy } from './roster.ts';

const maxAncestors = 32;

export const epochSchema = z.object({ number: count, id: idSchema });

/**
 * The founding record. A member accepts one, and talks only to holders of the same. It gives that up
 * only for one that descends from it.
 */
export const charterSchema = z.object({
  groupId: idSchema,
  epoch: epochSchema,
  /** The epochs before it, newest first, each with the last revision that this one surely shares. */
  ancestors: z.array(z.object({ id: idSchema, fork: count.optional() })).max(maxAncestors),
  founders: z
    .array(z.object({ id: idSchema, name: nameSchema }))
    .min(1)
    .max(limits.maxVoters),
});

export type Charter = z.infer<typeof charterSchema>;
export type Epoch = Charter['epoch'];

export function createCharter(founders: Charter['founders'], epochId: string): Charter {
  const digest = createHash('sha256').update(JSON.stringify(founders)).digest('hex');
  const epoch = { number: 1, id: epochId };

  return { groupId: digest.slice(0, 16), epoch, ancestors: [], founders };
}

/** With no `fork`, the new epoch shares nothing with any before it. */
export function nextCharter(charter: Charter, epochId: string, fork: number | undefined): Charter {
  const ancestors = [{ id: charter.epoch.id, fork }, ...charter.ancestors].map((ancestor) =>
    fork === undefined || ancestor.fork === undefined
      ? { id: ancestor.id }
      : { id: ancestor.id, fork: Math.min(fork, ancestor.fork) },
  );

  return {
    ...charter,
    epoch: { number: charter.epoch.number + 1, id: epochId },
    ancestors: ancestors.slice(0, maxAncestors),
  };
}

export function ancestorOf(
  { ancestors }: Charter,
  epochId: string,
): Charter['ancestors'][number] | undefined {
  return ancestors.find(({ id }) => id === epochId);
}

export function foundingRoster(charter: Charter): Roster {
  return {
    groupId: charter.groupId,
    epoch: { id: charter.epoch.id },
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
