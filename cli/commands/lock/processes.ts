/** The processes of this machine, from Linux's `/proc`. See proc(5). */

import { readdirSync, readFileSync } from 'node:fs';
import { constants } from 'node:os';

export interface ProcessEntry {
  readonly pid: number;
  readonly parent: number;
  readonly session: number;
  /** In clock ticks since boot. It tells a process from a later one with the same pid. */
  readonly startedAt: number;
  /** Whether a Ctrl-C at its terminal is sent to it. */
  readonly isInForeground: boolean;
  ignores(signal: NodeJS.Signals): boolean;
  catches(signal: NodeJS.Signals): boolean;
}

/** Oldest first, so a parent comes before its children. */
export function listProcesses(): ProcessEntry[] {
  return readdirSync('/proc')
    .filter((name) => /^\d+$/.test(name))
    .flatMap((name) => readProcess(Number(name)) ?? [])
    .sort((one, other) => one.startedAt - other.startedAt || one.pid - other.pid);
}

/** Undefined once it has ended, even if its parent has not yet collected its exit code. */
export function readProcess(pid: number): ProcessEntry | undefined {
  const stat = readOrEmpty(`/proc/${pid}/stat`);
  // The second field is the program's name, which may hold spaces and parentheses.
  const fromThird = stat.slice(stat.lastIndexOf(')') + 2).split(' ');
  const field = (number: number): number => Number(fromThird[number - 3]);
  // A process also shows as a zombie when only its first thread has ended.
  const isZombie = fromThird[0] === 'Z' && field(20) <= 1;

  if (stat === '' || isZombie) {
    return undefined;
  }

  return {
    pid,
    parent: field(4),
    session: field(6),
    startedAt: field(22),
    isInForeground: field(5) === field(8),
    ignores: (signal) => includes(field(33), signal),
    catches: (signal) => includes(field(34), signal),
  };
}

export function environmentOf(pid: number): string {
  return readOrEmpty(`/proc/${pid}/environ`);
}

function includes(mask: number, signal: NodeJS.Signals): boolean {
  return (mask & (1 << (constants.signals[signal] - 1))) !== 0;
}

/** A process may end at any moment, or belong to another user. */
function readOrEmpty(path: string): string {
  try {
    return readFileSync(path, 'latin1');
  } catch {
    return '';
  }
}
