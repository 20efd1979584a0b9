import type { Entry } from '../../storage/log/entry.ts';
import type { Running } from '../machine.ts';
import { isSameEntry } from './prefix.ts';
import { check } from './violation.ts';

/** Checks that a view puts only one entry at each position, whether or not it commits. */
export class OrderChecker {
  private readonly byLogId = new Map<string, Entry>();

  watch({ machine, member }: Running): void {
    const { log } = member.parts;

    log.appended.observe((entries) => {
      for (const [index, entry] of entries.entries()) {
        const position = log.tail.position - entries.length + index + 1;
        const logId = `${position} of view ${entry.view}`;
        const first = this.byLogId.get(logId) ?? entry;

        check(
          isSameEntry(first, entry),
          'one order',
          () => `${machine.name} appended a conflicting entry at position ${logId}`,
        );
        this.byLogId.set(logId, first);
      }
    });
  }
}
