import { z } from 'zod';
import { limits } from '../base/limits.ts';
import { count, logIdSchema, wideNumber } from '../base/log-id.ts';
import { decodeStoredJson } from '../base/stored-json.ts';

export const idSchema = z.string().regex(/^[0-9a-f]{16}$/);
export const nameSchema = z.string().min(1).max(limits.maxNameBytes);
const roleSchema = z.enum(['voter', 'learner']);

const seatSchema = z.strictObject({
  id: idSchema,
  name: nameSchema,
  role: roleSchema,
  /** True for a learner that is to be promoted to voter once it has caught up. */
  awaitsVote: z.boolean(),
  active: z.boolean(),
});

const protocolSchema = z.string().max(64);

/** Which ordering protocol runs, and among which voters. */
export const arrangementSchema = z.strictObject({
  /** Counts the protocol switches within a view. */
  number: count,
  protocol: protocolSchema,
  /** The voters that run the protocol, the leader first. Other members send through one of them. */
  participants: z.array(idSchema).min(1).max(limits.maxVoters),
  /** In words, why this protocol runs in place of the wanted one. May be empty. */
  reason: z.string().max(1024),
});

/** Where the leader should be. An empty name or zone states no preference. */
export const placementSchema = z.object({
  member: z.string().max(limits.maxNameBytes),
  zone: z.string().max(limits.maxNameBytes),
  followsSender: z.boolean(),
});

/** What the administrator has asked for. It is carried from view to view. */
export const policySchema = z.strictObject({
  ordering: protocolSchema,
  replication: protocolSchema,
  placement: placementSchema.strict(),
});

const payloadSchema = z.strictObject({
  groupId: idSchema,
  /**
   * `fork` is the last revision known to be shared with the previous epoch. A restore has none.
   * From feature level 1, `forkLogId` is the entry at which that revision was reached, and
   * `lastFence` is the highest fencing token known of that epoch.
   */
  epoch: z.strictObject({
    id: idSchema,
    fork: count.optional(),
    forkLogId: logIdSchema.optional(),
    lastFence: wideNumber.optional(),
  }),
  view: count,
  /** Empty in the configuration that precedes an epoch's first view. */
  leader: z.union([idSchema, z.literal('')]),
  arrangement: arrangementSchema,
  /**
   * Only in the entry that ends a protocol switch: how many of the new protocol's first proposals
   * the old one had already ordered, and which are therefore skipped.
   */
  repeats: count.optional(),
  policy: policySchema,
  /** Absent at level 0, so that those entries are as the first release wrote them. */
  featureLevel: count.optional(),
  // For a while, a replacement is listed beside the voter that it replaces.
  seats: z.array(seatSchema).max(limits.maxMembers + limits.maxVoters),
});

/**
 * The members of the group, its ordering protocol and its feature level, as one log entry states
 * them. Each view (Raft's term) opens with such an entry, and each later change is another.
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
export function encodeConfiguration({ position: _, ...configuration }: Configuration): Buffer {
  return Buffer.from(JSON.stringify(payloadSchema.parse(configuration)));
}

/** Throws `FatalError` unless this version understands all of the payload. */
export function decodeConfiguration(payload: Buffer, position: number): Configuration {
  const what = `The configuration at log position ${position}`;

  return { ...decodeStoredJson(what, payload, payloadSchema), position };
}

/** Checks a payload from a peer, before it is stored. */
export function isConfigurationPayload(payload: Buffer): boolean {
  try {
    return payloadSchema.safeParse(JSON.parse(payload.toString())).success;
  } catch {
    return false;
  }
}

export function featureLevelOf(
  configuration: Pick<Configuration, 'featureLevel'> | undefined,
): number {
  return configuration?.featureLevel ?? 0;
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
