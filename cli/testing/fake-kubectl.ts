import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { onTestFinished } from 'vitest';
import { Quorate } from './run.ts';

const plugin = fileURLToPath(new URL('../kubectl/main.ts', import.meta.url));

/** A folder that is the plugin's whole PATH, so that no test can reach a real cluster. */
export class FakeKubectl {
  readonly folder: string = mkdtempSync(join(tmpdir(), 'quorate-kubectl-'));

  /** `answers` maps a prefix of kubectl's arguments to a line of shell. The first match runs. */
  constructor(answers: Record<string, string>) {
    const script = [
      '#!/bin/sh',
      'echo "$$ $*" >> "$PATH/calls"',
      'case "$*" in',
      ...Object.entries(answers).map(([start, answer]) => `  '${start}'*) ${answer} ;;`),
      'esac',
    ];

    writeFileSync(join(this.folder, 'kubectl'), script.join('\n'), { mode: 0o755 });
    onTestFinished(() => rmSync(this.folder, { recursive: true, force: true }));
  }

  get calls(): { pid: number; words: string }[] {
    const file = join(this.folder, 'calls');
    const text = existsSync(file) ? readFileSync(file, 'utf8') : '';

    return [...text.matchAll(/^(\d+) (.*)$/gm)].map(([, pid, words = '']) => ({
      pid: Number(pid),
      words,
    }));
  }

  startPlugin(flags: string[], input = ''): Quorate {
    return new Quorate(flags, { PATH: this.folder }, input, plugin);
  }
}

/** Pods whose sidecars run, by name, each with whether it is ready. */
export function listPods(readiness: Record<string, boolean>): string {
  const items = Object.entries(readiness).map(([name, isReady]) => ({
    metadata: { name },
    status: {
      conditions: [{ type: 'Ready', status: isReady ? 'True' : 'False' }],
      initContainerStatuses: [{ name: 'quorate', state: { running: {} } }],
    },
  }));

  return `echo '${JSON.stringify({ items })}'`;
}

/**
 * Fakes `port-forward`: prints the sidecar's own address as the local end, and keeps running as
 * kubectl does.
 */
export function forwardTo(endpoint: string): string {
  return `echo 'Forwarding from ${endpoint} -> 7400'; exec /bin/sleep 300`;
}

export function refuse(complaint: string): string {
  return `echo '${complaint}' >&2; exit 1`;
}
