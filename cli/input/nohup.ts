import { basename } from 'node:path';
import { environmentOf, readProcess } from '../commands/lock/processes.ts';

/**
 * Whether this process was started with SIGHUP ignored. Node resets that before any of our code
 * runs, so it is inferred: from the parent, or from `_`, where a shell names the program it ran.
 */
export const isUnderNohup: boolean =
  readProcess(process.ppid)?.ignores('SIGHUP') === true || wasRunByNohup();

function wasRunByNohup(): boolean {
  const { _: program = '', QUORATE_LOCK_MARKS: marks } = process.env;

  // A parent that only passes the variable on has reset SIGHUP too, unless it is `quorate lock`.
  return (
    basename(program) === 'nohup' &&
    (marks !== undefined || !environmentOf(process.ppid).split('\0').includes(`_=${program}`))
  );
}
