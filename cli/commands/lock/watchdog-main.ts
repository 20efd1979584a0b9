/**
 * The watchdog's process. Each line of its input is a heartbeat, with the state of the command's
 * process tree. When the input ends or falls silent, it ends that tree.
 */

import { createInterface } from 'node:readline';
import { ProcessTree } from './process-tree.ts';

const [silenceMs = 0, graceMs = 0] = process.argv.slice(2).map(Number);
const heartbeats = createInterface({ input: process.stdin });
const silence = setTimeout(() => heartbeats.close(), silenceMs);
let latest: string | undefined;

// A supervisor may signal every process of a job, and this one must outlast the others.
process.on('SIGTERM', () => {});

for await (const line of heartbeats) {
  latest = line;
  silence.refresh();
}

if (latest !== undefined) {
  await new ProcessTree(JSON.parse(latest)).end(graceMs);
}

process.exit();
