import { decodeConflict } from '../../state/history/conflict.ts';
import { allKeys } from '../../storage/mvcc/ranges.ts';
import { columnFamilies, contentOf } from '../../storage/mvcc/record.ts';
import type { Running } from '../machine.ts';
import type { Federation } from './federation.ts';

/**
 * Gathers the keys of every transaction that any member ever lists as a conflict. The lists at the end
 * do not tell: a promotion can set aside the history in which one lost, and it may win in the next.
 */
export function watchLosers({ sites }: Federation): ReadonlySet<string> {
  const keys = new Set<string>();

  function watch({ member }: Running): void {
    const { replica } = member.parts;
    let count = 0;

    replica.delivered.observe(() => {
      const { metadata, store } = replica.machine.core.history;

      if (metadata.conflicts === count) {
        return;
      }

      count = metadata.conflicts;

      for (const [, record] of store.table(columnFamilies.conflicts).range(allKeys)) {
        for (const { key } of decodeConflict(contentOf(record)).transactionRecord.writes) {
          keys.add(key);
        }
      }
    });
  }

  for (const site of sites.length > 1 ? sites : []) {
    site.started.listen(watch);
  }

  return keys;
}
