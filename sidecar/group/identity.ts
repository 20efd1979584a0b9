import { z } from 'zod';
import type { Context } from '../base/context.ts';
import { FatalError } from '../base/failure.ts';
import { count, logIdSchema } from '../base/log-id.ts';
import { TwinFile } from '../base/twin-file.ts';
import { bootstrapRecordSchema, epochSchema } from './bootstrap-record.ts';
import { configurationSchema, idSchema } from './configuration.ts';

const copySchema = z.object({ id: idSchema, epoch: epochSchema });

const recordSchema = z.object({
  id: idSchema,
  name: z.string(),
  groupName: z.string(),
  /** Counts the starts on this disk. */
  incarnation: count,
  charter: bootstrapRecordSchema.optional(),
  /** This member appends and acknowledges nothing for lower views. */
  promisedView: count,
  /** Whom it voted for in the promised view. */
  votedFor: idSchema.optional(),
  /** The last committed roster, which must outlive both the log's entry and a damaged store. */
  roster: configurationSchema.optional(),
  /** It may have acknowledged a log up to here that it can no longer read whole. */
  doubt: z.object({ claim: logIdSchema, mayBeTorn: z.boolean() }).optional(),
  /** It is to begin a new epoch as it starts: from all that it had applied, or from a backup. */
  refounding: z
    .object({ epochId: idSchema, position: count, revision: count, backup: z.string().optional() })
    .optional(),
  /** It has met a later epoch, and is to join that as it starts. */
  fenced: z.object({ charter: bootstrapRecordSchema, copy: copySchema }).optional(),
  /** What it has set aside of earlier epochs, oldest first. */
  diverged: z.array(copySchema).optional(),
});

export type MemberRecord = Readonly<z.infer<typeof recordSchema>>;
export type Copy = Readonly<z.infer<typeof copySchema>>;
export type Doubt = NonNullable<MemberRecord['doubt']>;

/**
 * Who this member is and what it has promised.
 *
 * The id is random and lives only here, beside the vote. So a member that has lost its vote has lost
 * its id too, and can never be counted as its former self.
 */
export class Identity {
  private readonly file: TwinFile<MemberRecord>;
  private current: MemberRecord;

  /** Only reads. Nothing may be sent before the first `update`. */
  constructor({ disk, options, random }: Pick<Context, 'disk' | 'options' | 'random'>) {
    this.file = new TwinFile(disk, 'member', recordSchema);

    const { name, groupName } = options;
    const stored = this.file.load();

    if (stored !== undefined && stored.groupName !== groupName) {
      throw new FatalError(
        `The data folder belongs to another group: "${stored.groupName}", not "${groupName}".`,
      );
    }

    if (stored !== undefined && stored.name !== name) {
      throw new FatalError(
        `The data folder belongs to another member: "${stored.name}", not "${name}".`,
      );
    }

    this.current = stored ?? { id: random.id(), name, groupName, incarnation: 0, promisedView: 0 };
  }

  get id(): string {
    return this.current.id;
  }

  get record(): MemberRecord {
    return this.current;
  }

  /**
   * Durable when it returns. Blocking is deliberate: this is rare, and it leaves no moment in which
   * a promise has been made but not stored.
   */
  update(changes: Partial<MemberRecord>): void {
    const next = { ...this.current, ...changes };

    this.file.saveNow(next);
    this.current = next;
  }
}
