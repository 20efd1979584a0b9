import type { DivergedCopyRef, OpenCopy } from '../../shard/capabilities/epochs.ts';
import { lastIdAt } from '../../state/coordination/task.ts';
import { markInDoubt } from '../../state/history/applied-by-hand.ts';
import { formerPartOf } from '../../state/history/history-metadata.ts';
import type { HistoryReader } from '../../state/history/history-reader.ts';
import { areRelated, forkOf, rangesDecidedBy } from '../../state/history/lineage.ts';
import {
  expiryDetails,
  lostRecordsAfter,
  reconstructAfter,
  spanRecord,
  unfinishedTasksAfter,
} from '../../state/history/reconstruction.ts';
import { mayBeApplied, type TransactionRecord } from '../../state/history/transaction-record.ts';
import { revisionOf } from '../../storage/mvcc/record.ts';
import {
  type DivergedRecords,
  endedTasksOf,
  expiriesOf,
  localMessagesOf,
} from './unrecorded-effects.ts';

/** The positions after the first, up to and including the second. */
type PositionRange = readonly [after: number, through: number];

/** Where a diverged copy parts from the history that this member has now. */
export interface Forks {
  /** The last revision that the two epochs share. */
  readonly epoch: number;
  /**
   * The last position that the copy's lineage shares with the present primary's, or with the history
   * that this site held when it was unlinked. Undefined if it is related to neither.
   */
  readonly lineage: number | undefined;
  /** This site is still linked to that history. */
  readonly isFollowed: boolean;
}

export function forksOf(copy: HistoryReader, present: HistoryReader, epoch: number): Forks {
  const own = copy.metadata.link?.lineage ?? [];
  const target = present.metadata.link?.target ?? [];

  return own.length > 0 && areRelated(own, target)
    ? { epoch, lineage: forkOf(own, target), isFollowed: true }
    : { epoch, lineage: formerPartOf(present.metadata, own)?.fork, isFollowed: false };
}

/**
 * Whether the copy followed a primary whose history this group has never had. Nothing then shows
 * which of its steps are missing here, and its own commits rest on them.
 */
export function isForeign({ metadata, site }: HistoryReader, forks: Forks): boolean {
  const lineage = metadata.link?.lineage ?? [];

  return forks.lineage === undefined && lineage.some(({ primary }) => primary !== site);
}

/**
 * Whether the copy holds steps of the primary that this site has yet to get again. It must be kept
 * until then, since it may be all that is left of them if the primary is lost.
 */
export function isAhead(
  copy: HistoryReader,
  present: HistoryReader,
  { lineage = 0, isFollowed }: Forks,
): boolean {
  const { position, link } = present.metadata;
  const held = link?.phase === 'following' || link?.phase === 'primary' ? position : 0;

  return isFollowed && held < Math.min(copy.metadata.position, lineage);
}

/** `hasUnrecordedKeys` means that the present history may have used an idempotency key without a trace. */
export function toSend(
  record: TransactionRecord,
  { epoch, isCarriedOver }: DivergedCopyRef,
  site: string,
  hasUnrecordedKeys: boolean,
): TransactionRecord {
  const { idempotencyKey, details } = record;

  return {
    ...(hasUnrecordedKeys && idempotencyKey !== '' ? mayBeApplied(record) : record),
    place: record.place || `epoch ${epoch.number}`,
    site: record.site || site,
    details: isCarriedOver && details?.firstAt ? { ...details, isResent: true } : details,
  };
}

/**
 * The transactions of a diverged copy that the present history may lack. All of the copy's log must
 * have been applied. Returns undefined if neither its journal nor its history of changes goes back
 * that far.
 */
export function recordsAfter(
  copy: OpenCopy,
  epoch: number,
  forks: Forks,
  present: () => HistoryReader,
): DivergedRecords | undefined {
  const { store, journal } = copy.history;
  const ranges = store.revision <= forks.epoch ? [] : divergedRanges(copy.history, forks);
  const since = Math.min(...ranges.map(([from]) => from));

  if (ranges.length === 0 || journal.covers(since)) {
    return exactRecords(copy, present, ranges, forks.epoch);
  }

  const traces = reconstructAfter(copy.history, forks.epoch);

  return traces && inexactRecords(copy, present, traces, { epoch, since, fork: forks.epoch });
}

/** What the copy decided itself after the epochs parted, and all that it has after the lineages did. */
function divergedRanges({ metadata, site }: HistoryReader, forks: Forks): PositionRange[] {
  const { link, journalFrom, position } = metadata;

  // Until a site has copied the primary, its data is its own, unless a reset has given that up.
  if (link === undefined || (link.lineage.length === 0 && !link.isReset)) {
    return [[forks.epoch, Infinity]];
  }

  // The first primary also decided everything from before the sites were linked.
  const lineage = link.lineage.map((generation, index) =>
    index ? generation : { ...generation, from: 0 },
  );
  // What predates the journal came before the link or before a copy, so any other primary has it.
  const isShared = forks.lineage !== undefined && lineage.some(({ primary }) => primary !== site);
  const after = isShared ? Math.max(forks.epoch, journalFrom) : forks.epoch;
  const own = rangesDecidedBy(lineage, site, after);
  const parted = isShared ? (forks.lineage ?? Infinity) : Infinity;

  return parted >= position
    ? own
    : [
        ...own.map(([from, through]): PositionRange => [from, Math.min(through, parted)]),
        [parted, Infinity],
      ];
}

function* exactRecords(
  opened: OpenCopy,
  present: () => HistoryReader,
  ranges: readonly PositionRange[],
  fork: number,
): DivergedRecords {
  const { journal, site } = opened.history;

  for (const [after, through] of ranges) {
    for (const [, record] of journal.divergedRecordsBetween(after, through)) {
      yield { ...record, isDelivered: record.isDelivered && record.site !== site };
    }
  }

  yield* unmergedRecords(opened, fork);
  yield* localMessagesOf(opened.history, present, fork);
}

/**
 * Another copy may hold entries that were not known to be committed, under other ids, so those are
 * listed as conflicts and not applied. See `MergeOutbox.doubtAfter`.
 */
function* unmergedRecords({ history, committedRevision }: OpenCopy, fork: number): DivergedRecords {
  for (const { revision, transactionRecord } of history.isGivingUp
    ? []
    : history.outbox.after(fork)) {
    const undelivered = { ...transactionRecord, isDelivered: false };

    yield revision > committedRevision
      ? markInDoubt(undelivered, history.featureLevel)
      : undelivered;
  }
}

function* inexactRecords(
  opened: OpenCopy,
  present: () => HistoryReader,
  traces: Iterable<TransactionRecord>,
  { epoch, since, fork }: Readonly<Record<'epoch' | 'since' | 'fork', number>>,
): DivergedRecords {
  const { history: copy } = opened;
  const { store, coordination, outbox } = copy;

  // A task that both histories merged has another id in each, so nothing shows that it ended here.
  if (copy.journal.isOn || present().journal.isOn) {
    const site = copy.site && `site ${copy.site}, `;

    yield spanRecord(
      `${site}epoch ${epoch}, revisions ${fork + 1} to ${store.revision}`,
      copy.metadata,
    );
  }

  for (const record of traces) {
    // The sequence of such a record is its revision. A key that was written again has another TTL.
    const keys = record.writes.flatMap(({ key }) => {
      const stored = store.latest(key);

      return stored !== undefined && revisionOf(stored) === record.id.sequence ? key : [];
    });

    yield outbox.has(record.id.sequence)
      ? undefined
      : { ...record, details: expiryDetails(store, keys) };
  }

  yield* unmergedRecords(opened, fork);
  yield* expiriesOf(copy, present, since);
  yield* endedTasksOf(copy, present, since);

  for (const records of [
    lostRecordsAfter(store, since),
    unfinishedTasksAfter(coordination, lastIdAt(since), copy.metadata),
  ]) {
    for (const [, record] of records) {
      yield record;
    }
  }
}
