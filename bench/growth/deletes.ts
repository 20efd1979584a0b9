import { withClient } from '../../cli/commands/bench/trial.ts';
import type { Database } from '../../client/index.ts';
import { leaderLast } from '../systems/quorate.ts';
import { highest, type Study, type StudyRow, withGroup } from './study.ts';

const keysPerDelete = 20_000;
const keysPerCommit = 2000;
const deleteCounts = [2, 20];
const scans = 200;

export const deletes: Study = {
  name: 'deletes',
  description:
    'Range deletes of 20,000 keys each, sent at once, and then scans past the deleted keys',
  run: ({ scale }) =>
    withGroup(async (group, db) => {
      const rows: StudyRow[] = [];
      const size = Math.ceil(keysPerDelete * scale);

      for (const count of deleteCounts) {
        const prefix = `queue-${count}/`;
        const keyAt = (index: number): string => prefix + String(index).padStart(8, '0');

        // One more than will be deleted, for the scans to find.
        await fillInOrder(db, keyAt, count * size + 1);

        const firstView = await highest(group.members, 'quorate_view');
        const startedAtMs = performance.now();
        const deleting = Promise.all(
          Array.from({ length: count }, (_, index) =>
            db.deleteRange(
              { start: keyAt(index * size), end: keyAt((index + 1) * size) },
              { timeoutMs: 120_000 },
            ),
          ),
        );
        const longestMs = await withClient(await leaderLast(group), (other) =>
          longestPutUntil(other, deleting),
        );

        rows.push({
          'Deleted keys': count * size,
          Seconds: (performance.now() - startedAtMs) / 1000,
          'Longest other put, ms': longestMs,
          Elections: (await highest(group.members, 'quorate_view')) - firstView,
          'First scan, ms': await timeScans(db, prefix, 1),
          'Later scans, ms': await timeScans(db, prefix, scans),
        });
      }

      return rows;
    }),
};

async function fillInOrder(
  db: Database,
  keyAt: (index: number) => string,
  count: number,
): Promise<void> {
  for (let first = 0; first < count; first += keysPerCommit) {
    const length = Math.min(keysPerCommit, count - first);

    await db.commit(
      Array.from({ length }, (_, index) => ({ put: keyAt(first + index), value: 'x' })),
    );
  }
}

async function longestPutUntil(db: Database, work: Promise<unknown>): Promise<number> {
  let isOver = false;
  let longestMs = 0;

  const probe = async (): Promise<void> => {
    while (!isOver) {
      const sentAtMs = performance.now();

      await db.put('probe', '', { timeoutMs: 120_000 });
      longestMs = Math.max(longestMs, performance.now() - sentAtMs);
    }
  };
  const ending = work.finally(() => {
    isOver = true;
  });

  await Promise.all([probe(), ending]);

  return longestMs;
}

/** The mean time to read the first key of the prefix. */
async function timeScans(db: Database, prefix: string, count: number): Promise<number> {
  const startedAtMs = performance.now();
  let found = 0;

  for (let index = 0; index < count; index += 1) {
    for await (const _ of db.scan({ prefix, limit: 1 })) {
      found += 1;
    }
  }

  if (found !== count) {
    throw new Error(`${count} scans found ${found} keys`);
  }

  return (performance.now() - startedAtMs) / count;
}
