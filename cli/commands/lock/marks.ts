/** `QUORATE_LOCK_MARKS` has a mark for each `quorate lock` around a process, outermost first. */

import { randomUUID } from 'node:crypto';
import { environmentOf, readProcess } from './processes.ts';

/** A mark names the process that made it, by its pid and its start time. */
export function newMark(startedAt: number): string {
  return `${process.pid}:${startedAt}:${randomUUID()}`;
}

/** Whether a `quorate lock` that still runs lies between the maker of `mark` and the process. */
export function isUnderInnerLock(pid: number, mark: string): boolean {
  const [, list = ''] = /(?:^|\0)QUORATE_LOCK_MARKS=([^\0]*)/.exec(environmentOf(pid)) ?? [];
  const [, later = ''] = list.split(`${mark} `);

  return later.split(' ').some((inner) => {
    const [maker = 0, startedAt = -1] = inner.split(':').map(Number);

    return readProcess(maker)?.startedAt === startedAt;
  });
}
