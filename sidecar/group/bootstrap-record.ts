import { createHash } from 'node:crypto';
import { z } from 'zod';
import { limits } from '../base/limits.ts';
import { count } from '../base/log-id.ts';
import {
  type Configuration,
  defaultPolicy,
  idSchema,
  nameSchema,
  sequencedBy,
} from './configuration.ts';

const maxAncestors = 32;

export const ancestorSchema = z.strictObject({ id: idSchema, fork: count.optional() });
export const epochSchema = z.strictObject({ number: count, id: idSchema });

/**
 * Identifies a group, its epoch and its first voters. A member adopts one bootstrap record, and
 * talks only to peers that hold the same. It gives that record up only for one of a later epoch
 * that descends from it.
 */
export const bootstrapRecordSchema = z.strictObject({
  groupId: idSchema,
  epoch: epochSchema,
  /**
   * The earlier epochs, newest first. `fork` is the last revision that this epoch is known to share
   * with that one.
   */
  ancestors: z.array(ancestorSchema).max(maxAncestors),
  founders: z
    .array(z.strictObject({ id: idSchema, name: nameSchema }))
    .min(1)
    .max(limits.maxVoters),
});

export type BootstrapRecord = z.infer<typeof bootstrapRecordSchema>;
export type Epoch = BootstrapRecord['epoch'];
export type Ancestor = z.infer<typeof ancestorSchema>;

export function createBootstrapRecord(
  founders: BootstrapRecord['founders'],
  epochId: string,
): BootstrapRecord {
  const digest = createHash('sha256').update(JSON.stringify(founders)).digest('hex');
  const epoch = { number: 1, id: epochId };

  return { groupId: digest.slice(0, 16), epoch, ancestors: [], founders };
}

/** With no `fork`, as after a restore, the new epoch shares no history with any earlier one. */
export function nextBootstrapRecord(
  bootstrapRecord: BootstrapRecord,
  epochId: string,
  fork: number | undefined,
): BootstrapRecord {
  const ancestors = [{ id: bootstrapRecord.epoch.id, fork }, ...bootstrapRecord.ancestors].map(
    (ancestor) =>
      fork === undefined || ancestor.fork === undefined
        ? { id: ancestor.id }
        : { id: ancestor.id, fork: Math.min(fork, ancestor.fork) },
  );

  return {
    ...bootstrapRecord,
    epoch: { number: bootstrapRecord.epoch.number + 1, id: epochId },
    ancestors: ancestors.slice(0, maxAncestors),
  };
}

export function ancestorOf({ ancestors }: BootstrapRecord, epochId: string): Ancestor | undefined {
  return ancestors.find(({ id }) => id === epochId);
}

export function foundingConfiguration(bootstrapRecord: BootstrapRecord): Configuration {
  return {
    groupId: bootstrapRecord.groupId,
    epoch: { id: bootstrapRecord.epoch.id },
    view: 0,
    position: 0,
    leader: '',
    arrangement: { number: 0, ...sequencedBy(bootstrapRecord.founders[0]?.id ?? '', '') },
    policy: defaultPolicy,
    seats: bootstrapRecord.founders.map(({ id, name }) => ({
      id,
      name,
      role: 'voter',
      awaitsVote: false,
      active: false,
    })),
  };
}
