import { z } from 'zod';
import { count } from '../../base/log-id.ts';
import { contentOf } from '../../storage/mvcc/record.ts';
import type { Table } from '../../storage/mvcc/table.ts';
import { areRelated, forkOf, type Lineage, lineageSchema } from './lineage.ts';
import { mergeSettingsSchema, siteSettingsSchema } from './settings.ts';

const key = 'standing';

/** `SiteStatus` in `sites.proto` says what each means. */
export const phaseSchema = z.enum([
  'joining',
  'following',
  'handing-back',
  'copying',
  'settling',
  'primary',
]);

const linkSchema = z.strictObject({
  settings: siteSettingsSchema,
  phase: phaseSchema,
  /** The lineage of the history that this site holds. Empty until it has the shared history. */
  lineage: lineageSchema,
  /** The newest lineage that this site knows of. */
  target: lineageSchema,
  /** The last position that `lineage` and `target` share. */
  fork: count,
  /** Progress of a full copy: the rows up to `through` have been copied as of `position`. */
  copy: z.strictObject({
    position: count,
    through: z.string(),
    /** The copy is complete, and has the idempotency keys. From feature level 1. */
    hasKeys: z.literal(true).optional(),
  }),
  /**
   * The last copy took this site from position `from` to `through`, and the one before ended at
   * `earlierThrough`. From feature level 1.
   */
  lastCopy: z.strictObject({ from: count, through: count, earlierThrough: count }).optional(),
  /** The id of the primary generation that this site has asked the primary for, or empty. */
  bid: z.string(),
  /** An administrator has allowed this site's data to be replaced by the primary's. */
  isReset: z.boolean(),
  messageGaps: count,
  /** While it hands back: the position up to which its delivered messages have been noted. */
  notedThrough: count.optional(),
  /** This site has ceased to be the primary, and has yet to see another. From feature level 1. */
  awaitsSuccessor: z.literal(true).optional(),
  /** The revision at which this site last became the primary. From feature level 1. */
  tookOverAt: count.optional(),
  /** A wall-clock time at which this site had all that the primary did. From feature level 1. */
  caughtUpAtMs: count.optional(),
});

/** The progress of ending the leases of an earlier era. See `features/leases/reset.ts`. */
const leaseResetSchema = z.strictObject({
  /** The id of the last lease that has been ended. Absent once all have been. */
  endedThrough: z.string().optional(),
  waitedMs: count,
  /** How long the holders need to learn that their leases have ended, if longer than usual. */
  graceMs: count,
});

const formerHistorySchema = z.strictObject({ lineage: lineageSchema, position: count });

const historyMetadataSchema = z.strictObject({
  merging: mergeSettingsSchema,
  link: linkSchema.optional(),
  /** The journal has recorded every step after this position, though it may have trimmed some. */
  journalFrom: count,
  /** The position of the last journal record. */
  position: count,
  /** Transactions up to this position may be in the history without a merge outcome to show it. */
  vouchedAfter: count,
  /** The revision at which this site last ceased to be the primary. */
  deposedAt: count,
  /** The last revision before the present view. From feature level 1. */
  viewBeganAt: count.optional(),
  conflicts: count,
  /** Counts of these rows, since most groups have none and can then skip looking for them. */
  timers: count,
  expiringKeys: count,
  outbox: z.strictObject({
    size: count,
    settledThrough: count,
    /** The id of the last record that was numbered consecutively. See `JournalWriter.idOf`. */
    origin: z.string(),
    sequence: count,
    /**
     * The records in this range of revisions may also be in another copy's outbox under other ids.
     * See `MergeOutbox.doubtAfter`.
     */
    doubtedAfter: count,
    doubtedThrough: count,
    /** The most revisions that any record has waited for its merge. From feature level 1. */
    longestWait: count.optional(),
  }),
  leaseReset: leaseResetSchema.optional(),
  /**
   * Rises each time that a person gives up this site's data. It rises past any number that an earlier
   * epoch can have reached, so a higher number always means a later reset. From feature level 1.
   */
  resets: count.optional(),
  /** The revision at which the last recovery or restore began its epoch. From feature level 1. */
  recoveredAt: count.optional(),
  /** How many of those there have been. */
  recoveries: count.optional(),
  /** The tags of that epoch and of the one before. See `epochTagAt`. */
  epochTags: z.strictObject({ present: count, former: count }).optional(),
  /** One of them was a restore. */
  isRestored: z.literal(true).optional(),
  /** This group was at feature level 1 when it was first linked. See `DeliveredMessages`. */
  hasNotesFromStart: z.literal(true).optional(),
  /**
   * The last few unrelated histories that this site held until it was reset or unlinked. It has
   * delivered their messages up to there, and must not do so again if it joins. From feature level 1.
   */
  former: z.array(formerHistorySchema).optional(),
});

export type LinkState = z.infer<typeof linkSchema>;
export type LeaseReset = z.infer<typeof leaseResetSchema>;

/**
 * The state of merging and of the link to other sites. Like `ReplicatedMetadata`, it is derived
 * from the log alone.
 */
export type HistoryMetadata = z.infer<typeof historyMetadataSchema>;

export function loadHistoryMetadata(table: Table): HistoryMetadata {
  const record = table.get(key);

  if (record !== undefined) {
    return historyMetadataSchema.parse(JSON.parse(contentOf(record).toString()));
  }

  return {
    merging: { tentative: false, rules: [] },
    journalFrom: 0,
    position: 0,
    vouchedAfter: 0,
    deposedAt: 0,
    conflicts: 0,
    timers: 0,
    expiringKeys: 0,
    outbox: {
      size: 0,
      settledThrough: 0,
      origin: '',
      sequence: 0,
      doubtedAfter: 0,
      doubtedThrough: 0,
    },
  };
}

/** The schema puts the fields in its own order, so that all members store the same bytes. */
export function saveHistoryMetadata(table: Table, metadata: HistoryMetadata): void {
  table.put(key, Buffer.from(JSON.stringify(historyMetadataSchema.parse(metadata))));
}

/** Whether this group is the one that merges: it is the primary site, or there are no sites. */
export function isPrimary({ link }: HistoryMetadata): boolean {
  return link === undefined || link.phase === 'primary';
}

/**
 * Whether this group's commits go straight into the shared history. A new primary must first merge
 * what is left in its outbox. Its new commits queue behind those, since they may depend on them.
 */
export function isDeciding(metadata: HistoryMetadata): boolean {
  return isPrimary(metadata) && metadata.outbox.size === 0;
}

/** Only the primary resets its leases. Those of any other site are copies of the primary's. */
export function leaseResetOf(metadata: HistoryMetadata): LeaseReset | undefined {
  return isPrimary(metadata) ? metadata.leaseReset : undefined;
}

/** How far this site once held a history that is related to `lineage`, and where the two part. */
export function formerPartOf(
  { former = [] }: HistoryMetadata,
  lineage: Lineage,
): { readonly position: number; readonly fork: number } | undefined {
  const held = former.find((each) => areRelated(each.lineage, lineage));

  return (
    held && {
      position: held.position,
      fork: Math.min(held.position, forkOf(held.lineage, lineage)),
    }
  );
}
