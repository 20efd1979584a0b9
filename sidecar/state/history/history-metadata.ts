import { z } from 'zod';
import { count } from '../../base/log-id.ts';
import { contentOf } from '../../storage/mvcc/record.ts';
import type { Table } from '../../storage/mvcc/table.ts';
import { lineageSchema } from './lineage.ts';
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
  /** Of the history that this site holds. Empty if it holds none that it shares. */
  lineage: lineageSchema,
  /** The newest that it knows of. */
  target: lineageSchema,
  /** The last position that those two share. */
  fork: count,
  /** The rows up to `through` have been copied, as they were at `position`. */
  copy: z.strictObject({ position: count, through: z.string() }),
  /** The id of the term that this site has asked the primary for, if it has. */
  bid: z.string(),
  /** A person has said that its data may be replaced. */
  isReset: z.boolean(),
  messageGaps: count,
});

const historyMetadataSchema = z.strictObject({
  merging: mergeSettingsSchema,
  link: linkSchema.optional(),
  /** The journal has had every record after this position. */
  journalFrom: count,
  /** That of the last record. */
  position: count,
  /** Deeds from before this position may be here and have no fate that says so. */
  vouchedAfter: count,
  /** The revision at which this site last ceased to be the primary. */
  deposedAt: count,
  conflicts: count,
  /** How many rows of each kind there are, since most groups have none and need not look. */
  timers: count,
  expiringKeys: count,
  outbox: z.strictObject({
    size: count,
    settledThrough: count,
    /** The id of the last deed that was numbered in a row. */
    origin: z.string(),
    sequence: count,
    /** The deeds of these revisions may be in another copy's outbox too, under other ids. */
    doubtedAfter: count,
    doubtedThrough: count,
  }),
});

export type LinkState = z.infer<typeof linkSchema>;

/** Where this history stands among the others. Like the ledger, it follows from the log alone. */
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

/** This group decides what is merged: it is the primary site, or the only one. */
export function isPrimary({ link }: HistoryMetadata): boolean {
  return link === undefined || link.phase === 'primary';
}

/** A new primary's commits queue behind those that it has yet to merge, which they may rest on. */
export function isDeciding(metadata: HistoryMetadata): boolean {
  return isPrimary(metadata) && metadata.outbox.size === 0;
}
