import { z } from 'zod';
import { limits } from '../base/limits.ts';
import { count } from '../base/log-id.ts';

export const idSchema = z.string().regex(/^[0-9a-f]{16}$/);
export const nameSchema = z.string().min(1).max(limits.maxNameBytes);
const roleSchema = z.enum(['voter', 'learner']);

const seatSchema = z.object({
  id: idSchema,
  name: nameSchema,
  role: roleSchema,
  /** A learner that gets a vote once it has caught up. */
  awaitsVote: z.boolean(),
  active: z.boolean(),
});

const protocolSchema = z.string().max(64);

/** How entries are ordered. */
export const arrangementSchema = z.object({
  /** Counts the switches of a view. */
  number: count,
  protocol: protocolSchema,
  /** The voters that run the protocol, the leader first. Other members send through one of them. */
  participants: z.array(idSchema).min(1).max(limits.maxVoters),
  /** In words, why it stands in for the wanted protocol. May be empty. */
  reason: z.string().max(1024),
});

/** Where the leader should be. An empty name or zone says nothing. */
export const placementSchema = z.object({
  member: z.string().max(limits.maxNameBytes),
  zone: z.string().max(limits.maxNameBytes),
  followsSender: z.boolean(),
});

/** What has been asked for. It outlasts views. */
export const policySchema = z.object({
  ordering: protocolSchema,
  replication: protocolSchema,
  placement: placementSchema,
});

const payloadSchema = z.object({
  groupId: idSchema,
  /** `fork` is the last revision that it surely shares with the epoch before. A restore shares none. */
  epoch: z.object({ id: idSchema, fork: count.optional() }),
  view: count,
  /** Empty in the roster that stands before the first view. */
  leader: z.union([idSchema, z.literal('')]),
  arrangement: arrangementSchema,
  /** Only in the cut of a switch: how much of the new protocol's sequence is left out of the log. */
  repeats: count.optional(),
  policy: policySchema,
  /** Absent at level 0, so that those entries are as the first release wrote them. */
  featureLevel: count.optional(),
  // A replacement sits beside the member that it replaces for a while.
  seats: z.array(seatSchema).max(limits.maxMembers + limits.maxVoters),
});

/**
 * Who is in the group and how they order, as one log entry states it. Each view opens with such an
 * entry, and each later change is another.
 */
export const configurationSchema = payloadSchema.extend({ position: count });

export type Role = z.infer<typeof roleSchema>;
export type MemberEntry = Readonly<z.infer<typeof seatSchema>>;
export type Arrangement = Readonly<z.infer<typeof arrangementSchema>>;
export type Placement = Readonly<z.infer<typeof placementSchema>>;
export type Policy = Readonly<z.infer<typeof policySchema>>;
export type Configuration = Readonly<z.infer<typeof configurationSchema>>;

export const defaultPolicy: Policy = {
  ordering: 'sequencer',
  replication: 'certification',
  placement: { member: '', zone: '', followsSender: false },
};

export function sequencedBy(leader: string, reason: string): Omit<Arrangement, 'number'> {
  return { protocol: 'sequencer', participants: [leader], reason };
}

/** Leaves out the position, which under some protocols the leader does not know beforehand. */
export function encodeConfiguration(configuration: Omit<Configuration, 'position'>): Buffer {
  return Buffer.from(JSON.stringify(payloadSchema.parse(configuration)));
}

/** Undefined if the bytes are no roster. */
export function decodeConfiguration(payload: Buffer, position: number): Configuration | undefined {
  try {
    return { ...payloadSchema.parse(JSON.parse(payload.toString())), position };
  } catch {
    return undefined;
  }
}

export function votersOf(seats: readonly MemberEntry[]): string[] {
  return seats.filter((seat) => seat.role === 'voter').map((seat) => seat.id);
}

export function memberOf(
  configuration: Configuration | undefined,
  id: string,
): MemberEntry | undefined {
  return configuration?.seats.find((seat) => seat.id === id);
}
