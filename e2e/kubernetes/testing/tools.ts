import { execFile } from 'node:child_process';
import { join } from 'node:path';
import { setTimeout as delay } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';

export const project: string = fileURLToPath(new URL('../../..', import.meta.url));

/** The name that the README, the chart and the example use. */
export const standardImage = 'localhost/quorate:dev';
export const image: string = process.env.TEST_IMAGE ?? standardImage;

/** The folder of the cluster that the tests made. Undefined on a user's own. */
export const clusterState: string | undefined = process.env.TEST_KUBECONFIG
  ? undefined
  : process.env.CLUSTER_STATE;

export const kubeconfig: string =
  process.env.TEST_KUBECONFIG ?? join(clusterState ?? refuse(), 'kubeconfig');

/** What Kubernetes prints is checked by the tests, and not by types. */
export type Json = ReturnType<typeof JSON.parse>;

export interface RunOptions {
  readonly input?: string;
  readonly cwd?: string;
  readonly variables?: NodeJS.ProcessEnv;
}

/** Resolves with the output, or rejects with what was printed as an error. */
export function run(
  command: string,
  parts: readonly string[],
  options: RunOptions = {},
): Promise<string> {
  const settings = {
    cwd: options.cwd ?? project,
    env: { ...process.env, KUBECONFIG: kubeconfig, ...options.variables },
    maxBuffer: 2 ** 26,
  };

  return new Promise((resolve, reject) => {
    const child = execFile(command, parts, settings, (error, output) =>
      error ? reject(error) : resolve(output),
    );

    child.stdin?.on('error', () => {}).end(options.input);
  });
}

export function kubectl(...parts: string[]): Promise<string> {
  return run('kubectl', parts);
}

export async function getJson(...parts: string[]): Promise<Json> {
  return JSON.parse(await kubectl('get', ...parts, '--output=json'));
}

export function apply(manifest: object, ...flags: string[]): Promise<string> {
  return run('kubectl', ['apply', '--filename=-', ...flags], { input: JSON.stringify(manifest) });
}

/**
 * Retries until `attempt` stops throwing. Each attempt starts a kubectl, so they are spaced out.
 */
export async function eventually<Value>(
  attempt: () => Promise<Value>,
  timeoutMs = 180_000,
): Promise<Value> {
  const deadlineMs = performance.now() + timeoutMs;

  while (true) {
    try {
      return await attempt();
    } catch (error) {
      if (performance.now() > deadlineMs) {
        throw error;
      }

      await delay(700);
    }
  }
}

/** Repeats a check for a fixed time, to show that something does not happen. */
export async function throughout(durationMs: number, check: () => Promise<unknown>): Promise<void> {
  const deadlineMs = performance.now() + durationMs;

  while (performance.now() < deadlineMs) {
    await delay(2000);
    await check();
  }
}

function refuse(): never {
  throw new Error('Run these tests with `npm run test:k8s`.');
}
