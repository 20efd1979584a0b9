/** What can be told of past transactions without a journal: what they left, or that they lost. */

import type { Key } from '../../base/environment.ts';
import { MiB } from '../../base/limits.ts';
import { endOfKeys } from '../../store/ranges.ts';
import { contentOf, numberKey, spaces } from '../../store/record.ts';
import { changeStream, journalStream, type Store } from '../../store/store.ts';
import { eventBytes, lastIndex, type StreamEvent } from '../../store/stream-format.ts';
import { tasksAfter } from '../coordination/queues.ts';
import { Sheet } from '../coordination/sheet.ts';
import { decodeConflict } from './conflict.ts';
import { blankDeed, type Deed, originOf, withoutReads } from './deed.ts';
import { encodeDeeds } from './deed-codec.ts';

/** A transaction that came to more is told in parts. */
const maxPartBytes = 1 * MiB;

interface Cursor {
  readonly stream: Key;
  readonly rest: Iterator<StreamEvent, undefined>;
  at: StreamEvent | undefined;
}

/** Undefined if the history of changes, or of some topic, no longer goes back that far. */
export function tracesAfter(store: Store, revision: number): Iterable<Deed> | undefined {
  const { streams } = store;
  const names = streams.names().filter((name) => name !== journalStream);

  if (names.some((name) => streams.trimmedThrough(name).revision > revision)) {
    return undefined;
  }

  return deedsFrom(
    names.map((stream) => {
      const rest = streams.after(stream, { revision, index: lastIndex });

      return { stream, rest, at: rest.next().value };
    }),
  );
}

/** Those of the open conflicts. A loser wrote nothing, so this is the only trace of it. */
export function* losersAfter(
  store: Store,
  position: number,
): Generator<[position: number, deed: Deed]> {
  const range = { start: numberKey(position + 1), end: endOfKeys };

  for (const [key, record] of store.table(spaces.conflicts).range(range)) {
    const { deed, cause } = decodeConflict(contentOf(record));

    yield [Number.parseInt(key, 16), withoutReads(deed, cause)];
  }
}

/** A deed for each task that is still in a queue. */
export function* unfinishedAfter(store: Store, after: Key): Generator<[task: Key, deed: Deed]> {
  for (const [id, task] of tasksAfter(new Sheet(store), after)) {
    yield [id, deedFrom({ flaw: 'inexact', place: `task ${id}`, tasks: [task] }, 1)];
  }
}

/** Its id follows from what it holds, so that every member that has the same comes to the same. */
export function deedFrom(parts: Partial<Deed>, sequence: number): Deed {
  const unnamed = { ...blankDeed, ...parts, id: { origin: '0'.repeat(16), sequence } };

  return { ...unnamed, id: { origin: originOf(encodeDeeds([unnamed])), sequence } };
}

function* deedsFrom(all: readonly Cursor[]): Generator<Deed> {
  const isOpen = ({ at }: Cursor): boolean => at !== undefined;

  for (let cursors = all.filter(isOpen); cursors.length > 0; cursors = cursors.filter(isOpen)) {
    const revision = cursors.reduce(
      (least, { at }) => Math.min(least, at?.revision ?? 0),
      Infinity,
    );
    const writes: Deed['writes'][number][] = [];
    const messages: Deed['messages'][number][] = [];
    let bytes = 0;

    for (const cursor of cursors) {
      while (cursor.at?.revision === revision && bytes < maxPartBytes) {
        const { key, value = null } = cursor.at;

        if (cursor.stream === changeStream) {
          writes.push({ key, value, before: '', addition: undefined });
        } else {
          messages.push({ topic: cursor.stream, data: value as Buffer });
        }

        bytes += eventBytes(cursor.at) + cursor.stream.length;
        cursor.at = cursor.rest.next().value;
      }
    }

    yield deedFrom({ flaw: 'inexact', writes, messages }, revision);
  }
}
