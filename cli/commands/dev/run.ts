import { setMaxListeners } from 'node:events';
import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { interruption } from '../../input/interrupt.ts';
import { LocalGroup } from '../../local/local-group.ts';
import type { LocalProcess } from '../../local/local-process.ts';
import { createSites, linkSites } from '../../local/local-sites.ts';
import { findPortProblem } from '../../local/ports.ts';
import { restartExitCode } from '../../node-runtime.ts';
import { printError, printJson, printLine } from '../../output/print.ts';
import { announceGroup, announceSites } from './announce.ts';

export interface DevFlags {
  readonly members: number;
  readonly dir: string;
  readonly port: number;
  readonly sites?: number;
  readonly siteMode?: 'standby' | 'active';
  readonly json?: boolean;
}

/** The sidecars and relays of `quorate dev`, by the names that they are reported under. */
interface DevProcesses {
  readonly processes: ReadonlyMap<string, LocalProcess>;
  /** Starts the processes, and prints their endpoints once they are ready. */
  start(signal: AbortSignal): Promise<void>;
}

const restartDelayMs = 1000;
/** A member that fails this many times in a row, each time this soon, is not going to start. */
const maxFailedStarts = 3;
const startupMs = 10_000;

export async function runDev(flags: DevFlags): Promise<void> {
  const directory = resolve(flags.dir);

  if (flags.siteMode !== undefined && flags.sites === undefined) {
    throw new Error('--site-mode needs --sites');
  }

  const portProblem = await findPortProblem(flags.port, flags.members, flags.sites);

  if (portProblem !== undefined) {
    throw new Error(`${portProblem}. Choose other ports with --port`);
  }

  claimDirectory(directory, flags);

  const interrupted = interruption();
  const ending = new AbortController();
  const signal = AbortSignal.any([interrupted, ending.signal]);
  const running =
    flags.sites === undefined ? oneGroup(directory, flags) : linkedSites(directory, flags);

  // Each process adds a listener to the signal.
  setMaxListeners(0, signal);

  try {
    await running.start(signal);
    await Promise.all(
      [...running.processes].map(([name, each]) => keepRunning(name, each, flags, signal)),
    );
  } catch (error) {
    if (!interrupted.aborted) {
      throw error;
    }
  } finally {
    ending.abort();
    await Promise.all([...running.processes.values()].map((each) => each.stop()));
  }
}

function oneGroup(directory: string, flags: DevFlags): DevProcesses {
  const group = new LocalGroup({
    name: 'dev',
    size: flags.members,
    directory,
    basePort: flags.port,
  });

  return {
    processes: new Map(group.members.map((member) => [member.name, member])),
    async start(signal) {
      await group.start(signal);
      announceGroup(group, flags.json);
    },
  };
}

function linkedSites(directory: string, flags: DevFlags): DevProcesses {
  const sizes = Array<number>(flags.sites ?? 0).fill(flags.members);
  const sites = createSites({ service: 'dev', sizes, directory, basePort: flags.port });
  const named = sites.flatMap((site) =>
    site.processes.map((each) => [`${site.name}/${each.name}`, each] as const),
  );

  return {
    processes: new Map(named),
    async start(signal) {
      await Promise.all(sites.map((site) => site.start(signal)));

      const problem = await linkSites(sites, flags.siteMode ?? 'standby', signal);

      // The sites keep running, since the fix is a command sent to one of them.
      if (problem !== undefined) {
        printError(problem);
      }

      announceSites(sites, directory, flags.json);
    },
  };
}

/**
 * Records the layout in the directory, and refuses a different layout later: fewer members than the
 * group was created with might never form a majority.
 */
function claimDirectory(directory: string, { members, sites, siteMode }: DevFlags): void {
  const [membersPath, sitesPath] = [join(directory, 'members'), join(directory, 'sites')];
  const wantedSites =
    sites === undefined ? '' : `--sites ${sites} --site-mode ${siteMode ?? 'standby'}`;

  if (!existsSync(membersPath)) {
    mkdirSync(directory, { recursive: true });
    writeFileSync(sitesPath, `${wantedSites}\n`);
    writeFileSync(membersPath, `${members}\n`);
  }

  const recorded = readFileSync(membersPath, 'utf8').trim();
  const recordedSites = existsSync(sitesPath) ? readFileSync(sitesPath, 'utf8').trim() : '';

  if (recordedSites !== wantedSites) {
    const [held, advice] = recordedSites
      ? ['linked sites', `Pass ${recordedSites}, or another --dir`]
      : ['a single group', 'Leave out --sites, or pass another --dir'];

    throw new Error(`${directory} holds ${held}. ${advice}`);
  }

  if (recorded !== String(members)) {
    const advice = `Pass --members ${recorded}, or another --dir`;

    throw new Error(`${directory} holds a group of ${recorded}. ${advice}`);
  }
}

async function keepRunning(
  name: string,
  member: LocalProcess,
  flags: DevFlags,
  signal: AbortSignal,
): Promise<void> {
  const ended = new Promise<undefined>((done) => {
    signal.addEventListener('abort', () => done(undefined));
  });
  let failedStarts = 0;

  while (!signal.aborted) {
    const startedAt = performance.now();
    const exit = await Promise.race([member.exit, ended]);

    if (exit === undefined || signal.aborted) {
      return;
    }

    const hasFailed = Boolean(exit.code) && exit.code !== restartExitCode;
    const hasFailedToStart = hasFailed && performance.now() - startedAt < startupMs;

    failedStarts = hasFailedToStart ? failedStarts + 1 : 0;

    if (failedStarts === maxFailedStarts) {
      throw new Error(`${name} keeps failing. It ${exit.description}`);
    }

    report(flags, { event: 'exited', name, how: exit.description }, `${name} ${exit.description}`);
    await sleep(restartDelayMs, undefined, { signal });
    member.start();

    const { pid } = member;

    report(flags, { event: 'restarted', name, pid }, `${name} restarted, pid ${pid}`);
  }
}

function report(flags: DevFlags, json: object, text: string): void {
  if (flags.json) {
    void printJson(json);
  } else {
    printLine(text);
  }
}
