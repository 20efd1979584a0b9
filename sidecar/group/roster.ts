import { z } from 'zod';
import { limits } from '../base/limits.ts';
import { count } from '../base/mark.ts';

export const idSchema = z.string().regex(/^[0-9a-f]{16}$/);
export const nameSchema = z.string().min(1).max(limits.maxNameBytes);
export const roleSchema = z.enum(['voter', 'learner']);

const seatSchema = z.object({
  id: idSchema,
  name: nameSchema,
  role: roleSchema,
  /** A learner that gets a vote once it has caught up. */
  awaitsVote: z.boolean(),
  active: z.boolean(),
});

/**
 * Who is in the group, as one log entry states it. Each view opens with such an entry, and each
 * later change of members is another.
 */
export const rosterSchema = z.object({
  groupId: idSchema,
  view: count,
  position: count,
  /** Empty in the roster that stands before the first view. */
  leader: z.union([idSchema, z.literal('')]),
  ordering: z.string().max(64),
  // A replacement sits beside the member that it replaces for a while.
  seats: z.array(seatSchema).max(limits.maxMembers + limits.maxVoters),
});

export type Role = z.infer<typeof roleSchema>;
export type Seat = Readonly<z.infer<typeof seatSchema>>;
export type Roster = Readonly<z.infer<typeof rosterSchema>>;

export function encodeRoster(roster: Roster): Buffer {
  return Buffer.from(JSON.stringify(rosterSchema.parse(roster)));
}

/** Undefined if the bytes are no roster. */
export function decodeRoster(payload: Buffer): Roster | undefined {
  try {
    return rosterSchema.parse(JSON.parse(payload.toString()));
  } catch {
    return undefined;
  }
}

export function votersOf(seats: readonly Seat[]): string[] {
  return seats.filter((seat) => seat.role === 'voter').map((seat) => seat.id);
}

export function seatOf(roster: Roster | undefined, id: string): Seat | undefined {
  return roster?.seats.find((seat) => seat.id === id);
}
