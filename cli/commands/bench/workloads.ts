import { locks } from './locks.ts';
import { messages } from './messages.ts';
import type { WorkloadName } from './names.ts';
import { putNewKeys, reads, transfers } from './store-workloads.ts';
import type { Trial } from './trial.ts';
import { unaryPuts } from './unary-puts.ts';

export const workloads: Readonly<Record<WorkloadName, (trial: Trial) => Promise<void>>> = {
  puts: (trial) => putNewKeys(trial, 256),
  'single-puts': (trial) => putNewKeys(trial, 1),
  transfers,
  reads,
  messages,
  locks,
  'unary-puts': unaryPuts,
};
