/**
 * A command and all that it has started. A process group would not do: Node makes one only with a
 * new session, which has no terminal, and a process may leave its group. Parent links alone would
 * not do either, since they are lost when a parent exits. So a process belongs to the tree if its
 * parent does, if it is in the command's own session, or if it has inherited a mark in its
 * environment. That needs Linux. Elsewhere the tree is the command, with its process group if it
 * has its own.
 */

import { setTimeout as sleep } from 'node:timers/promises';
import { innerLocksOf } from './marks.ts';
import { environmentOf, listProcesses, type ProcessEntry } from './processes.ts';

/** Plain data, since it is also sent to the watchdog. */
export interface TreeState {
  readonly mark: string;
  /** No process of the tree is older than this. */
  readonly startedAt: number;
  /** The command's pid, for as long as a process or a session has that id. */
  root?: number | undefined;
  /** The start time of each process that the last search found, by pid. */
  known: Record<number, number>;
}

/** A negative `pid` is a process group. */
type Member = Pick<ProcessEntry, 'pid'> & Partial<ProcessEntry>;

const killPollMs = 20;

export class ProcessTree {
  readonly state: TreeState;

  constructor(state: TreeState) {
    this.state = state;
  }

  members(): Member[] {
    const { root } = this.state;

    if (process.platform !== 'linux') {
      const pid = root && [-root, root].find((target) => send(target, 0));

      return pid ? [{ pid }] : [];
    }

    const found = this.#search();

    // One search misses a process whose parent forks it and exits during that search.
    return found.length > 0 ? found : this.#search();
  }

  /**
   * Asks the processes to end: with `signal`, or with SIGTERM if any of them has a handler for that.
   * Only those that run now are asked, so that what they start in order to clean up can finish.
   */
  terminate(signal: NodeJS.Signals = 'SIGTERM', members = this.members()): void {
    const locksAround = new Map(
      members.map(({ pid }) => [pid, innerLocksOf(pid, this.state.mark)]),
    );
    const innerLocks = new Set<number | undefined>([...locksAround.values()].flat());
    const leftToInnerLock = new Set<number | undefined>();

    // An inner `quorate lock` passes the request on, and a second one would cut a clean-up short.
    for (const { pid, parent } of members) {
      if (innerLocks.has(parent) || leftToInnerLock.has(parent) || locksAround.get(pid)?.length) {
        leftToInnerLock.add(pid);
      }
    }

    // An inner lock handles SIGTERM too, so a shell around one gets that, and does not carry on.
    const prefersTerm = members.some((member) => member.catches?.('SIGTERM') ?? true);

    for (const { pid, ignores } of members.filter((member) => !leftToInnerLock.has(member.pid))) {
      const keepsSignal = innerLocks.has(pid) || !prefersTerm;

      send(pid, keepsSignal && !ignores?.(signal) ? signal : 'SIGTERM');
      // A stopped process handles no signal.
      send(pid, 'SIGCONT');
    }
  }

  /** Sends SIGTERM, and SIGKILL to what is left after `graceMs`. Resolves when nothing is left. */
  async end(graceMs: number): Promise<void> {
    const deadline = performance.now() + graceMs;

    this.terminate();

    for (let left = this.members(); left.length > 0; left = this.members()) {
      const remainingMs = deadline - performance.now();

      for (const { pid } of remainingMs > 0 ? [] : left) {
        send(pid, 'SIGKILL');
      }

      await sleep(remainingMs > 0 ? Math.min(remainingMs, killPollMs) : killPollMs);
    }
  }

  #search(): ProcessEntry[] {
    const { mark, startedAt, root, known } = this.state;
    const found = new Map<number, ProcessEntry>();
    const isOfRoot = ({ pid, session }: ProcessEntry): boolean => pid === root || session === root;

    for (const entry of listProcesses().filter((each) => each.startedAt >= startedAt)) {
      if (
        isOfRoot(entry) ||
        found.has(entry.parent) ||
        known[entry.pid] === entry.startedAt ||
        environmentOf(entry.pid).includes(mark)
      ) {
        found.set(entry.pid, entry);
      }
    }

    const members = [...found.values()];

    this.state.known = Object.fromEntries(members.map((each) => [each.pid, each.startedAt]));
    // A free id may be given to an unrelated process. An empty search is repeated before it counts.
    this.state.root = members.length === 0 || members.some(isOfRoot) ? root : undefined;

    return members;
  }
}

/** Returns false if the process has ended. Another user's process cannot be signalled. */
function send(pid: number, signal: NodeJS.Signals | 0): boolean {
  try {
    return process.kill(pid, signal);
  } catch (error) {
    return (error as NodeJS.ErrnoException).code === 'EPERM';
  }
}
