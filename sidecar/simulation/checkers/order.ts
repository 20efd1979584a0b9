import type { Entry } from '../../storage/log/entry.ts';
import type { Running } from '../machine.ts';
import { isSameEntry } from './prefix.ts';
import { check } from './violation.ts';

/** The ordering contract: a view fills a position once, whether or not that ever commits. */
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
          () => `${machine.name} appended another entry at position ${logId} than the others`,
        );
        this.byLogId.set(logId, first);
      }
    });
  }
}
