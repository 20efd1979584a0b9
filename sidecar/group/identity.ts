import { z } from 'zod';
import type { Context } from '../base/context.ts';
import { formatAt } from '../base/envelope.ts';
import { FatalError } from '../base/failure.ts';
import { describeUnsupportedLevel } from '../base/feature-level.ts';
import { count, logIdSchema, wideNumber } from '../base/log-id.ts';
import { Signal } from '../base/signal.ts';
import { TwinFile } from '../base/twin-file.ts';
import { ancestorSchema, bootstrapRecordSchema, epochSchema } from './bootstrap-record.ts';
import { configurationSchema, idSchema } from './configuration.ts';

const copySchema = z.strictObject({
  id: idSchema,
  epoch: epochSchema,
  /** Set if the group does not descend from `epoch`: an epoch that both do. From feature level 1. */
  sharedAncestor: ancestorSchema.optional(),
  /** The revision of its store before an export applied the rest of its log. From feature level 1. */
  committedRevision: count.optional(),
  /** It was held through a later rejoin, so the group may be one that it descends from. */
  isCarriedOver: z.literal(true).optional(),
});

const recordSchema = z.strictObject({
  id: idSchema,
  name: z.string(),
  groupName: z.string(),
  /** Counts the starts from this data folder. */
  incarnation: count,
  charter: bootstrapRecordSchema.optional(),
  /** Raft's current term: this member appends and acknowledges nothing for lower views. */
  promisedView: count,
  /** The candidate that this member voted for in the promised view. */
  votedFor: idSchema.optional(),
  /** The last committed configuration. It must survive log compaction and a damaged store. */
  roster: configurationSchema.optional(),
  /**
   * The log was found damaged, and this member may have acknowledged entries up to `claim` that it
   * can no longer read. It does not vote until the log has been repaired.
   */
  doubt: z.strictObject({ claim: logIdSchema, mayBeTorn: z.boolean() }).optional(),
  /** At its next start this member begins a new epoch, from its own state or from a backup. */
  refounding: z
    .strictObject({
      epochId: idSchema,
      position: count,
      revision: count,
      backup: z.string().optional(),
      lastFence: wideNumber.optional(),
    })
    .optional(),
  /** This member has met a later epoch, and joins it at its next start. */
  fenced: z.strictObject({ charter: bootstrapRecordSchema, copy: copySchema }).optional(),
  /** The copies of its data from earlier epochs that it has set aside, oldest first. */
  diverged: z.array(copySchema).optional(),
  /** The highest feature level of anything that this folder has held. Absent at level 0. */
  featureLevel: count.optional(),
});

export type MemberRecord = Readonly<z.infer<typeof recordSchema>>;
export type DivergedCopyRef = Readonly<z.infer<typeof copySchema>>;
export type LogDoubt = NonNullable<MemberRecord['doubt']>;

type IdentityContext = Pick<Context, 'disk' | 'options' | 'random' | 'logger'>;

/**
 * The member record: this member's id, and the state that must survive a restart (Raft's hard
 * state).
 *
 * The id is random and is stored only here, beside the vote. So a member that has lost its vote has
 * lost its id too, and can never be counted as the member that it was.
 */
export class Identity {
  /** `storedFeatureLevel` has risen. Nothing of the new level has been stored or sent yet. */
  readonly featureLevelRaised: Signal = new Signal();

  private readonly context: IdentityContext;
  private readonly file: TwinFile<MemberRecord>;
  private current: MemberRecord;

  /** Writes nothing. No message may be sent before the first `update`. */
  constructor(context: IdentityContext) {
    const { disk, options, random, logger } = context;

    this.context = context;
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

    if (stored === undefined && this.file.exists) {
      logger.warn({}, 'both copies of the member record are damaged, so this member has a new id');
    }

    this.current = stored ?? { id: random.id(), name, groupName, incarnation: 0, promisedView: 0 };
    this.checkFeatureLevel('The data folder', this.storedFeatureLevel);
  }

  get id(): string {
    return this.current.id;
  }

  get storedFeatureLevel(): number {
    return this.current.featureLevel ?? 0;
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

    this.file.saveNow(next, formatAt(next.featureLevel ?? 0));
    this.current = next;
  }

  /**
   * Must be called before anything of a feature level is stored: a log entry, a snapshot or a
   * backup. From then on, builds that do not support the level refuse this folder, and this member
   * exchanges no message with them.
   *
   * The leader's check that every member offers the level is not enough, since a member can be
   * rolled back between its offer and the entry that raises the level. The stored level never
   * falls, not even if that entry is truncated.
   */
  raiseStoredFeatureLevel(featureLevel: number): void {
    if (featureLevel > this.storedFeatureLevel) {
      this.checkFeatureLevel('The group', featureLevel);
      this.update({ featureLevel });
      this.context.logger.info({ featureLevel }, 'raised the feature level of the data folder');
      this.featureLevelRaised.emit();
    }
  }

  private checkFeatureLevel(subject: string, featureLevel: number): void {
    const { options, logger } = this.context;
    const { supportedFeatureLevel, maxFeatureLevel } = options;

    if (featureLevel > supportedFeatureLevel) {
      throw new FatalError(
        `${subject} ${describeUnsupportedLevel(featureLevel, supportedFeatureLevel)}.`,
      );
    }

    if (featureLevel > (maxFeatureLevel ?? Infinity)) {
      logger.warn(
        { featureLevel, maxFeatureLevel },
        'the feature level is already above --max-feature-level, which cannot lower it',
      );
    }
  }
}
