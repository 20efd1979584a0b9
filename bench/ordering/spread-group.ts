import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { sidecarNodeFlags } from '../../cli/node-runtime.ts';
import { connect } from '../../client/index.ts';
import { type Host, Network } from '../../e2e/testing/network.ts';
import { Program } from '../program.ts';

const commandLine = fileURLToPath(new URL('../../dist/cli/main.js', import.meta.url));
const delayProgram = fileURLToPath(new URL('./delay.ts', import.meta.url));
const ports = { peer: 7600, delayed: 7601 };
const startTimeoutMs = 60_000;

export interface LinkShaping {
  readonly megabitsPerSecond?: number;
  /** The one-way delay between any two members. */
  readonly delayMs?: number;
}

export interface SpreadGroup {
  readonly network: Network;
  /** Unix sockets, so an app's own traffic takes no link. Member `i` is called `i`. */
  readonly endpoints: readonly string[];
}

/** Runs each member on a host of its own. */
export async function withSpreadGroup<Result>(
  size: number,
  { megabitsPerSecond, delayMs }: LinkShaping,
  use: (group: SpreadGroup) => Promise<Result>,
): Promise<Result> {
  const network = new Network(size, megabitsPerSecond);
  const { hosts } = network;
  const folder = mkdtempSync(join(tmpdir(), 'quorate-bench-'));
  const socketOf = (index: number): string => join(folder, `${index}.sock`);
  const endpoints = hosts.map((_, index) => `unix:${socketOf(index)}`);
  const addressOf = ({ address }: Host): string =>
    `${address}:${delayMs === undefined ? ports.peer : ports.delayed}`;

  const programs = hosts.flatMap((host, index) => [
    runOn(host, [
      ...[...sidecarNodeFlags, commandLine, 'sidecar', `--name=${index}`],
      `--founders=${[...hosts.keys()].join()}`,
      `--peers=${hosts.map(addressOf).join()}`,
      `--data-dir=${join(folder, String(index))}`,
      `--socket=${socketOf(index)}`,
      `--peer-listen=0.0.0.0:${ports.peer}`,
      `--advertise=${addressOf(host)}`,
    ]),
    ...(delayMs === undefined
      ? []
      : [runOn(host, [delayProgram, ...[ports.delayed, ports.peer, delayMs].map(String)])]),
  ]);
  const ended = Promise.race(programs.map(({ exit }) => exit));
  const failed = ended.then((description) => Promise.reject(new Error(description)));

  try {
    await Promise.race([Promise.all(endpoints.map(awaitService)), failed]);

    return await Promise.race([use({ network, endpoints }), failed]);
  } finally {
    await Promise.all(programs.map((program) => program.kill()));
    rmSync(folder, { recursive: true, force: true });
    network.remove();
  }
}

function runOn({ namespace }: Host, nodeArguments: readonly string[]): Program {
  return new Program('ip', ['netns', 'exec', namespace, process.execPath, ...nodeArguments]);
}

async function awaitService(endpoint: string): Promise<void> {
  const db = await connect({ endpoints: [endpoint], timeoutMs: startTimeoutMs });

  await db.getItems([]).finally(() => db.close());
}
