import { existsSync, mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join, resolve } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { printJson, printLine, printTable } from '../output.ts';
import { interruption } from './interrupt.ts';
import { LocalGroup } from './local-group.ts';
import { findPortProblem } from './ports.ts';
import type { SidecarProcess } from './sidecar-process.ts';

export interface DevFlags {
  readonly members: number;
  readonly dir: string;
  readonly port: number;
  readonly json?: boolean;
}

const restartDelayMs = 1000;
/** A member that fails this many times in a row, each time this soon, is not going to start. */
const maxFailedStarts = 3;
const startupMs = 10_000;

export async function runDev(flags: DevFlags): Promise<void> {
  const directory = resolve(flags.dir);
  const portProblem = await findPortProblem(flags.port, flags.members);

  if (portProblem !== undefined) {
    throw new Error(`${portProblem}. Choose other ports with --port`);
  }

  claimDirectory(directory, flags.members);

  const interrupted = interruption();
  const ending = new AbortController();
  const signal = AbortSignal.any([interrupted, ending.signal]);
  const layout = { name: 'dev', size: flags.members, directory, basePort: flags.port };
  const group = new LocalGroup(layout);

  try {
    await group.start(signal);
    announce(group, flags);
    await Promise.all(group.members.map((member) => keepRunning(member, flags, signal)));
  } catch (error) {
    if (!interrupted.aborted) {
      throw error;
    }
  } finally {
    ending.abort();
    await group.stop();
  }
}

/** Fewer members than the data was made with could never reach their majority. */
function claimDirectory(directory: string, members: number): void {
  const path = join(directory, 'members');

  if (!existsSync(path)) {
    mkdirSync(directory, { recursive: true });
    writeFileSync(path, `${members}\n`);
  }

  const recorded = readFileSync(path, 'utf8').trim();

  if (recorded !== String(members)) {
    const advice = `Pass --members ${recorded}, or another --dir`;

    throw new Error(`${directory} holds a group of ${recorded}. ${advice}`);
  }
}

async function keepRunning(
  member: SidecarProcess,
  flags: DevFlags,
  signal: AbortSignal,
): Promise<void> {
  const { name } = member;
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

    const hasFailedToStart = Boolean(exit.code) && performance.now() - startedAt < startupMs;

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

function announce({ members, endpoints, directory }: LocalGroup, flags: DevFlags): void {
  const details = members.map(({ name, pid, endpoint, adminAddress }) => ({
    name,
    pid,
    endpoint,
    admin: `http://${adminAddress}`,
  }));

  if (flags.json) {
    void printJson({ event: 'ready', directory, members: details });

    return;
  }

  printTable(
    details.map(({ name, pid, endpoint, admin }) => [
      name,
      `pid ${pid}`,
      `gRPC ${endpoint}`,
      `admin ${admin}`,
    ]),
  );
  printLine(`Data and logs are in ${directory}. Ctrl-C stops the group.`);
  printLine(`ready: QUORATE_ENDPOINT=${endpoints.join(',')}`);
}

function report(flags: DevFlags, json: object, text: string): void {
  if (flags.json) {
    void printJson(json);
  } else {
    printLine(text);
  }
}
