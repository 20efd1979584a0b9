/** The options that each method of `Database` takes, and those that it refuses to drop. */

import {
  dataRules,
  type OptionRules,
  rangeOptionNames,
  snapshotOptionNames,
  writeOptionNames,
} from '../../platform/options.ts';
import { callRules } from './options.ts';

export const readOptionNames: readonly string[] = ['consistency', 'atLeast', 'snapshot'];
export const taskOptionNames: readonly string[] = ['delayMs', 'maxAttempts', 'backoffMs'];

/** Options of other queues, which would change whether or when a task runs. */
export const notOfTasks: readonly string[] = [
  'jobId',
  'priority',
  'lifo',
  'repeat',
  'cron',
  'startAfter',
  'retryLimit',
];

const guards = ['conditions', 'idempotencyKey'];
const notOfWrites = [...writeOptionNames, 'onCommit'];
const notOfTransactions = [...writeOptionNames, 'tentative'];
const expiry = ['ttlMs', 'lease'];
const notOfFeeds = [...rangeOptionNames, ...snapshotOptionNames, 'reverse', 'from'];

export const rules = {
  plain: callRules('This call', [], ['conditions', 'dryRun']),
  connect: callRules('connect', ['endpoints', 'wait', 'tls']),

  get: {
    ...callRules('A read', readOptionNames, snapshotOptionNames),
    // A prefix that is text may come from options that the caller shares with a scan.
    check: ({ prefix }) =>
      prefix === true ? 'A read cannot honour the option prefix. Use scan' : undefined,
  },
  scan: callRules('A scan', [...dataRules.scan.takes, ...readOptionNames], dataRules.scan.refuses),

  put: writeRules('A put', expiry),
  delete: writeRules('A delete', [], ['prefix']),
  deleteRange: writeRules('A range delete', [], rangeOptionNames),
  add: writeRules('An add', dataRules.add.takes),
  publish: writeRules('A publish'),
  expire: writeRules('An expiry', expiry),
  enqueue: writeRules('An enqueue', taskOptionNames, notOfTasks),
  commit: writeRules('A commit', [], taskOptionNames),

  transaction: callRules('A transaction', [...guards, 'onCommit', 'readOnly'], notOfTransactions),
  tentatively: callRules('A tentative commit', guards, notOfWrites),
  commitTentatively: callRules('A commit', guards, [...notOfWrites, ...taskOptionNames]),
  call: callRules('A call', ['idempotencyKey', 'onCommit', 'readOnly'], notOfTransactions),

  watch: callRules('A watch', ['from', 'prefix', 'start', 'end'], notOfFeeds),
  subscribe: callRules('A subscription', ['from'], notOfFeeds),
  feed: callRules('This feed', [], notOfFeeds),
  follow: callRules('follow', ['checkpointBytes', 'onError'], ['from']),
  ask: callRules('A group call', ['members', 'wait', 'site'], guards),
  checkpoint: callRules('A change of checkpoints', [], ['conditions', 'fence', ...expiry]),

  txPut: { subject: 'A put', takes: expiry, refuses: writeOptionNames },
  txExpire: { subject: 'An expiry', takes: expiry, refuses: writeOptionNames },
  txEnqueue: {
    subject: 'An enqueue',
    takes: taskOptionNames,
    refuses: [...writeOptionNames, ...notOfTasks],
  },
} as const satisfies Record<string, OptionRules>;

function writeRules(
  subject: string,
  takes: readonly string[] = [],
  refuses: readonly string[] = [],
): OptionRules {
  return callRules(subject, [...takes, ...guards], [...notOfWrites, 'tentative', ...refuses]);
}
