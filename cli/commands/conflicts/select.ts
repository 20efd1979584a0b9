import type { Conflict, Database } from '../../../client/index.ts';
import type { Filter } from './filter.ts';

/** The oldest open conflicts that pass the filter. Holds one page of them at a time. */
export async function* select(
  db: Database,
  filter: Filter,
  limit: number = Infinity,
): AsyncGenerator<Conflict, void> {
  let count = 0;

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
