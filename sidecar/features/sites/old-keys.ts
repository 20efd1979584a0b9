/**
 * Lists the keys that the primary has had, unchanged, since a fork. A site whose journal no longer
 * goes back that far has deleted any of these that it lacks.
 */

import type { Failure } from '../../base/failure.ts';
import type { Key } from '../../base/key.ts';
import { MiB } from '../../base/limits.ts';
import type { HistoryReader } from '../../state/history/history-reader.ts';
import { endOfKeys, successor } from '../../storage/mvcc/ranges.ts';
import { revisionOf } from '../../storage/mvcc/record.ts';
import type { OldKeys, SiteRequest } from './exchange.ts';
import { isInTerm, otherTerm } from './shipping.ts';

const maxVisits = 5000;
const maxPageBytes = 1 * MiB;

export class OldKeyLister {
  /** For the listing in progress, since reading the journal for each page would be slow. */
  private written: { readonly scope: string; readonly keys: ReadonlySet<Key> } | undefined;

  pageAfter(
    history: HistoryReader,
    { term, fork, after }: Extract<SiteRequest, { kind: 'old-keys' }>,
  ): OldKeys | Failure {
    const { link } = history.metadata;

    if (!isInTerm(link, term)) {
      return otherTerm;
    }

    // A site that followed another primary stored its keys at revisions of its own. So up to its
    // promotion, only the journal shows which of them date from after the fork.
    const hasFollowed = link.lineage.some(({ primary }) => primary !== link.settings.site);
    const oldThrough = Math.max(fork, hasFollowed ? (link.tookOverAt ?? Infinity) : 0);
    const scope = `${term} ${fork}`;
    const written =
      this.written?.scope === scope ? this.written.keys : keysWritten(history, fork, oldThrough);
    const page = pageOf(
      history,
      after,
      (key, revision) => revision <= oldThrough && !written.has(key),
    );

    this.written = page.next === '' ? undefined : { scope, keys: written };

    return page;
  }
}

/** Goes on past `through` to the site's first commit as the primary, so as to cover its outbox. */
function keysWritten({ journal, outbox }: HistoryReader, after: number, through: number): Set<Key> {
  const keys = new Set<Key>();

  for (const [position, record] of journal.transactionRecordsBetween(
    Math.max(after, journal.start),
    Infinity,
  )) {
    if (position > through && record.place === '' && record.writes.length > 0) {
      break;
    }

    for (const { key } of record.writes) {
      keys.add(key);
    }
  }

  for (const { transactionRecord } of outbox.after(0)) {
    for (const { key } of transactionRecord.writes) {
      keys.add(key);
    }
  }

  return keys;
}

function pageOf(
  { mergedState }: HistoryReader,
  after: Key,
  isOld: (key: Key, revision: number) => boolean,
): OldKeys {
  const keys: Key[] = [];
  let visits = 0;
  let bytes = 0;

  for (const [key, record] of mergedState.latestIn({ start: successor(after), end: endOfKeys })) {
    visits += 1;

    if (isOld(key, revisionOf(record))) {
      keys.push(key);
      bytes += key.length;
    }

    if (visits === maxVisits || bytes >= maxPageBytes) {
      return { keys, next: key };
    }
  }

  return { keys, next: '' };
}
