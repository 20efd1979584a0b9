/** What a site holds that the history it is to follow lacks, a piece at a time. */

import type { Key } from '../../base/environment.ts';
import { endOfKeys, successor } from '../../store/ranges.ts';
import { contentOf, revisionOf } from '../../store/record.ts';
import { lastIdAt } from '../coordination/queues.ts';
import { type Deed, deedBytes } from '../merging/deed.ts';
import type { History } from '../merging/history.ts';
import type { Link } from '../merging/standing.ts';
import { deedFrom, losersAfter, unfinishedAfter } from '../merging/traces.ts';
import { numberOf } from './lineage.ts';

/** The most that is looked at for one piece, which may then be empty. */
const maxVisits = 10_000;

/** The last that has been looked at. */
export type Bookmark =
  | { readonly of: 'journal' | 'conflicts'; readonly position: number }
  | { readonly of: 'tasks' | 'keys'; readonly key: Key };

type Find = readonly [Bookmark, Deed | undefined];

/** `next` is undefined once there is no more. */
export function divergedAfter(
  history: History,
  link: Link,
  bookmark: Bookmark | undefined,
  maxBytes: number,
): { deeds: Deed[]; next: Bookmark | undefined } {
  const { fork } = link;
  const isWhole = fork === history.standing.position || history.journal.covers(fork);
  const start = bookmark ?? { of: isWhole ? 'journal' : 'conflicts', position: fork };
  const deeds: Deed[] = [];
  let visits = 0;
  let bytes = 0;

  for (const [next, deed] of findsAfter(history, link, start)) {
    visits += 1;

    if (deed !== undefined) {
      deeds.push(deed);
      bytes += deedBytes(deed);
    }

    if (bytes >= maxBytes || visits >= maxVisits) {
      return { deeds, next };
    }
  }

  return { deeds, next: undefined };
}

/** With the journal truncated, all that is known is what lost or is queued, and which keys may have been written. */
function* findsAfter(history: History, link: Link, start: Bookmark): Generator<Find> {
  if (start.of === 'journal') {
    for (const [position, deed] of history.journal.deedsBetween(start.position, Infinity)) {
      yield [{ of: 'journal', position }, deed];
    }

    return;
  }

  if (start.of === 'conflicts') {
    for (const [position, deed] of losersAfter(history.store, start.position)) {
      yield [{ of: 'conflicts', position }, deed];
    }
  }

  if (start.of !== 'keys') {
    const after = start.of === 'tasks' ? start.key : lastIdAt(link.fork);

    for (const [key, deed] of unfinishedAfter(history.store, after)) {
      yield [{ of: 'tasks', key }, deed];
    }
  }

  yield* keysAfter(history, link, start.of === 'keys' ? start.key : '');
}

/** One deed to a key, so that a person can settle each by itself. */
function* keysAfter({ canon }: History, { fork, target }: Link, after: Key): Generator<Find> {
  for (const [key, record] of canon.latestIn({ start: successor(after), end: endOfKeys })) {
    const writes = [{ key, value: contentOf(record), before: '', addition: undefined }];
    const isNew = revisionOf(record) > fork;

    yield [
      { of: 'keys', key },
      isNew ? deedFrom({ flaw: 'truncated', writes }, numberOf(target)) : undefined,
    ];
  }
}
