/**
 * Lists the keys and tasks that the primary has had since a fork. A site whose journal no longer
 * goes back that far has deleted or ended any of these that it lacks.
 */

import type { Clock, Timer } from '../../base/environment.ts';
import { Failure } from '../../base/failure.ts';
import type { Key } from '../../base/key.ts';
import { limits, MiB } from '../../base/limits.ts';
import { lastIdAt } from '../../state/coordination/task.ts';
import type { LinkState } from '../../state/history/history-metadata.ts';
import type { HistoryReader } from '../../state/history/history-reader.ts';
import { decodeStep, type HistoryStep } from '../../state/history/journal.ts';
import { latestForkOf } from '../../state/history/lineage.ts';
import { endOfKeys, successor } from '../../storage/mvcc/ranges.ts';
import { columnFamilies, revisionOf } from '../../storage/mvcc/record.ts';
import type { OldData, SiteRequest } from './exchange.ts';
import { isInTerm, otherTerm } from './shipping.ts';

// Limits on the work of one request.
const maxVisits = 5000;
const maxPageBytes = 1 * MiB;
const maxReadBytes = 8 * MiB;

const surveyLifeMs = 30_000;

const stillMerging = new Failure('NOT_READY', 'The primary is still merging its own transactions.');

/** What the journal says of the keys that have been written since a fork. */
interface JournalSurvey {
  readonly scope: string;
  readonly expiry: Timer;
  /** Whether each key existed at the fork, or at any position that may be the fork. False if that is not known. */
  readonly existed: Map<Key, boolean>;
  /** The last position that has been read. */
  position: number;
  /** No step between the fork and `position` was missing from the journal. */
  isWhole: boolean;
}

export class OldDataLister {
  private readonly clock: Clock;
  /** For each site's listing in progress, since reading the journal for each page would be slow. */
  private readonly surveys = new Map<string, JournalSurvey>();

  constructor(clock: Clock) {
    this.clock = clock;
  }

  pageAfter(
    history: HistoryReader,
    site: string,
    {
      term,
      fork,
      shared,
      cursor,
      maxBytes = maxPageBytes,
    }: Extract<SiteRequest, { kind: 'old-data' }>,
  ): OldData | Failure {
    const { link, recoveredAt } = history.metadata;

    if (!isInTerm(link, term)) {
      return otherTerm;
    }

    if (!history.isDeciding) {
      return stillMerging;
    }

    const ownBound = latestForkOf(link.lineage, shared.generations, history.site, recoveredAt);
    const latestFork = Math.max(fork, Math.min(shared.through, ownBound));

    if (cursor.of === 'tasks') {
      return tasksAfter(history, cursor.after, latestFork);
    }

    const survey = this.surveyFor(site, term, fork);

    if (!readMore(history, survey, latestFork)) {
      return { keys: [], tasks: [], next: cursor };
    }

    const oldThrough = survey.isWhole ? Infinity : lastOldRevision(link, latestFork);

    return keysAfter(
      history,
      cursor.after,
      Math.min(maxBytes, maxPageBytes),
      (key, revision) => survey.existed.get(key) ?? revision <= oldThrough,
    );
  }

  private surveyFor(site: string, term: string, fork: number): JournalSurvey {
    const scope = `${term} ${fork}`;
    const last = this.surveys.get(site);
    const fresh = { scope, existed: new Map(), position: fork, isWhole: true };

    last?.expiry.cancel();

    const survey = {
      ...(last?.scope === scope ? last : fresh),
      expiry: this.clock.after(surveyLifeMs, () => this.surveys.delete(site)),
    };

    this.surveys.set(site, survey);

    return survey;
  }
}

/** A site that followed another primary stored its keys at revisions of its own until it took over. */
function lastOldRevision({ lineage, settings, tookOverAt }: LinkState, fork: number): number {
  const hasFollowed = lineage.some(({ primary }) => primary !== settings.site);

  return Math.max(fork, hasFollowed ? (tookOverAt ?? Infinity) : 0);
}

/** Returns whether the survey has reached the end of the journal. */
function readMore({ journal }: HistoryReader, survey: JournalSurvey, latestFork: number): boolean {
  let readBytes = 0;

  survey.isWhole &&= journal.covers(survey.position);

  for (const { position, bytes } of journal.recordsAfter(
    Math.max(survey.position, journal.start),
  )) {
    if (readBytes >= maxReadBytes) {
      return false;
    }

    for (const [key, existed] of writesOf(decodeStep(bytes))) {
      if (!survey.existed.has(key)) {
        survey.existed.set(key, position <= latestFork || (existed && survey.isWhole));
      }
    }

    survey.position = position;
    readBytes += bytes.length;
  }

  return true;
}

/** Each key that the step wrote, and whether it is known to have existed before. */
function* writesOf({
  transactionRecord,
  isVerbatim,
  rows,
}: HistoryStep): Generator<[key: Key, existed: boolean]> {
  const writes = transactionRecord && isVerbatim ? transactionRecord.writes : [];

  for (const { key, value, before, addition } of writes) {
    yield [key, addition ? String(value) !== String(addition.delta) : before !== ''];
  }

  for (const { key, value } of rows.filter((row) => row.key[0] === columnFamilies.data)) {
    yield [key.slice(1), value === null];
  }
}

function keysAfter(
  { mergedState }: HistoryReader,
  after: Key,
  maxBytes: number,
  isOld: (key: Key, revision: number) => boolean,
): OldData {
  const keys: OldData['keys'] = [];
  let visits = 0;
  let bytes = 0;

  for (const [key, record] of mergedState.latestIn({ start: successor(after), end: endOfKeys })) {
    visits += 1;

    if (isOld(key, revisionOf(record))) {
      keys.push(key);
      bytes += key.length;
    }

    if (visits === maxVisits || bytes >= maxBytes) {
      return { keys, tasks: [], next: { of: 'keys', after: key } };
    }
  }

  return { keys, tasks: [], next: { of: 'tasks', after: '' } };
}

function tasksAfter({ coordination }: HistoryReader, after: Key, fork: number): OldData {
  const tasks: OldData['tasks'] = [];
  let readBytes = 0;

  for (const [id, { queue, data }] of coordination.tasksAfter(after)) {
    if (id > lastIdAt(fork)) {
      break;
    }

    tasks.push({ queue, id });
    readBytes += data.length;

    if (tasks.length === limits.maxActions || readBytes >= maxReadBytes) {
      return { keys: [], tasks, next: { of: 'tasks', after: id } };
    }
  }

  return { keys: [], tasks, next: null };
}
