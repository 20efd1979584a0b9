import { type Conflict, type Database, QuorateError } from '../../../client/index.ts';
import { printError } from '../../output/print.ts';
import type { Filter } from './filter.ts';

const catchUpMs = 3000;

/** The oldest open conflicts that pass the filter. Holds one page of them at a time. */
export async function* select(
  db: Database,
  filter: Filter,
  limit: number = Infinity,
): AsyncGenerator<Conflict, void> {
  let count = 0;

  await catchUp(db);

  for await (const conflict of db.admin.conflicts()) {
    if (filter(conflict)) {
      yield conflict;
      count += 1;

      if (count === limit) {
        return;
      }
    }
  }
}

/** A member lists the conflicts that it has applied. A strong read of any key brings it up to date. */
async function catchUp(db: Database): Promise<void> {
  try {
    await db.get('conflicts', { timeoutMs: catchUpMs });
  } catch (error) {
    if (!(error instanceof QuorateError)) {
      throw error;
    }

    printError(`The list of conflicts may be out of date. ${error.message}`);
  }
}
