import { execFile } from 'node:child_process';
import { promisify } from 'node:util';

/** Gives what it printed, and rejects if it failed. */
export async function run([program = '', ...words]: readonly string[]): Promise<string> {
  const { stdout } = await promisify(execFile)(program, words);

  return stdout;
}

/**
 * Runs a command in a network namespace. `ip netns exec` would copy the mounts, and so keep a disk
 * from being unmounted.
 */
export function inside(namespace: string, command: readonly string[]): string[] {
  return ['nsenter', `--net=/run/netns/${namespace}`, ...command];
}
