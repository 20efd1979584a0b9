/** Faults that need access to the nodes, and so work only on the cluster that the tests create. */

import { spawn } from 'node:child_process';
import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { clusterState, eventually, type Json, kubectl, project, run } from './tools.ts';

export const ownsMachines: boolean = clusterState !== undefined;

let tableCount = 0;

/**
 * Adds nftables rules to every node's forward chain. They last until the test ends or calls the
 * returned function.
 */
export async function filterTraffic(...rules: string[]): Promise<() => Promise<void>> {
  tableCount += 1;

  const table = `table ip test${process.pid}x${tableCount}`;

  const load = async (input: string): Promise<void> => {
    for (const node of ['node1', 'node2', 'node3']) {
      await run('nsenter', ['--target', readPid(node), '--net', 'nft', '--file', '-'], { input });
    }
  };
  const heal = (): Promise<void> => load(`add ${table}\ndelete ${table}\n`);

  await load(
    `${table} {\n chain forward {\n type filter hook forward priority -10\n${rules.join('\n')}\n }\n}\n`,
  );
  onTestFinished(heal);

  return heal;
}

/** Kills the API server, and returns a function that starts it again. */
export function stopApiServer(): () => Promise<void> {
  let isStarted = false;

  const start = async (): Promise<void> => {
    if (!isStarted) {
      isStarted = true;
      spawn(join(project, 'e2e/kubernetes/cluster/api-server.sh'), {
        detached: true,
        stdio: 'ignore',
      }).unref();
    }

    await eventually(() => kubectl('get', '--raw', '/readyz'));
  };

  process.kill(Number(readPid('api-server')), 'SIGKILL');
  onTestFinished(start);

  return start;
}

/** Kills a pod's sidecar. The PID namespace shows only the test cluster's processes. */
export function killSidecar({ metadata }: Json): void {
  const [pid] = readdirSync('/proc').filter((entry) => {
    const line = readOrNothing(`/proc/${entry}/cmdline`);

    return (
      line.includes(`--name=${metadata.name}\0`) && line.includes(`.${metadata.namespace}.svc`)
    );
  });

  if (pid === undefined) {
    throw new Error(`${metadata.name} has no sidecar to kill`);
  }

  process.kill(Number(pid), 'SIGKILL');
}

function readPid(name: string): string {
  return readFileSync(join(clusterState ?? '', `${name}.pid`), 'utf8').trim();
}

function readOrNothing(path: string): string {
  try {
    return readFileSync(path, 'utf8');
  } catch {
    return '';
  }
}
