import { decodeConflict } from '../../state/history/conflict.ts';
import { allKeys } from '../../storage/mvcc/ranges.ts';
import { columnFamilies, contentOf } from '../../storage/mvcc/record.ts';
import type { Running } from '../machine.ts';
import type { Federation } from './federation.ts';

/**
 * Collects the keys of every transaction that any member ever lists as a conflict. The final lists
 * are not enough: a promotion can discard the history in which a transaction lost, and it may then
 * win in the next.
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
