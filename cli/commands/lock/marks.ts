/** `QUORATE_LOCK_MARKS` has a mark for each `quorate lock` around a process, outermost first. */

import { randomUUID } from 'node:crypto';
import { environmentOf, readProcess } from './processes.ts';

/** A mark names the process that made it, by its pid and its start time. */
export function newMark(startedAt: number): string {
  return `${process.pid}:${startedAt}:${randomUUID()}`;
}

/** The pids of the running `quorate lock`s that lie between the maker of `mark` and the process. */
export function innerLocksOf(pid: number, mark: string): number[] {
  const [, list = ''] = /(?:^|\0)QUORATE_LOCK_MARKS=([^\0]*)/.exec(environmentOf(pid)) ?? [];
  const [, later = ''] = list.split(`${mark} `);

  return later.split(' ').flatMap((inner) => {
    const [maker = 0, startedAt = -1] = inner.split(':').map(Number);

    return readProcess(maker)?.startedAt === startedAt ? maker : [];
  });
}
