/** Sidecars that may have no more memory than the operator gives them. Needs root and cgroup v1. */

import { mkdtempSync, readFileSync, rmdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { onTestFinished } from 'vitest';
import { sidecarNodeFlags } from '../../cli/node-runtime.ts';
import { commandLine } from '../../cli/testing/run.ts';
import { KiB, MiB } from '../../sidecar/base/limits.ts';
import type { Sidecar } from './sidecar.ts';

const capBytes = 1024 * MiB;

/** From the sidecar's next start, the kernel kills it if it exceeds the cap. */
export function capMemory(
  sidecar: Sidecar,
  atEnd: (action: () => Promise<void>) => void = onTestFinished,
): Sidecar {
  const [, own] = /:memory:(.*)/.exec(readFileSync('/proc/self/cgroup', 'utf8')) ?? [];

  if (own === undefined) {
    throw new Error('A cap on memory needs the memory controller of cgroup v1');
  }

  // Below this process's own group, whose limits therefore still hold.
  const group = mkdtempSync(join('/sys/fs/cgroup/memory', own, 'quorate-'));
  const enter = ['/bin/sh', '-ec', 'echo $$ > "$0/cgroup.procs"; exec "$@"', group];

  atEnd(async () => {
    await sidecar.kill();
    rmdirSync(group);
  });
  writeFileSync(join(group, 'memory.limit_in_bytes'), `${capBytes}`);
  writeFileSync(join(group, 'memory.swappiness'), '0');
  sidecar.command = [...enter, process.execPath, ...sidecarNodeFlags, commandLine];

  return sidecar;
}

/** The sidecar's peak resident memory, including its code. */
export function peakMiB({ pid }: Sidecar): number {
  const [, kibibytes] = /VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'utf8')) ?? [];

  return Math.round((Number(kibibytes) * KiB) / MiB);
}
