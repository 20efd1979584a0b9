/** The options that each call on leases, locks and queues takes, and those that it refuses. */

import { type OptionRules, writeOptionNames } from '../../platform/options.ts';
import { callRules } from '../base/options.ts';
import type { CallOptions } from '../types.ts';

const notOfLocks = ['ttlMs', 'conditions', 'waitMs', 'maxWaitMs', 'shared'];
const namesOfTryLock = ['ifFree', 'onlyIfFree', 'ifAvailable', 'noWait'];
const notInBackground = ['timeoutMs', 'lease', 'maxAttempts', 'backoffMs', 'delayMs'];

export const optionRules = {
  lease: callRules('A lease', ['ttlMs'], ['lease']),
  lock: {
    ...callRules('A lock', ['lease', 'value'], [...notOfLocks, ...namesOfTryLock]),
    check: ({ wait, blocking }) =>
      wait === false || blocking === false ? 'A lock always waits. Use tryLock' : undefined,
  },
  tryLock: callRules('A lock', ['lease', 'value'], notOfLocks),
  lead: {
    subject: 'lead',
    takes: ['ttlMs', 'onError', 'signal', 'value'],
    refuses: notInBackground,
  },
  work: {
    subject: 'A worker',
    takes: ['ttlMs', 'onError', 'signal', 'concurrency'],
    refuses: notInBackground,
  },
  finish: { subject: 'finish', takes: [], refuses: [...writeOptionNames, 'timeoutMs', 'signal'] },
  close: callRules('close', [], ['force']),
  inspect: callRules('A look at a queue', [], ['limit', 'filter']),
  settle: callRules('revive or discard', [], [...writeOptionNames, 'maxAttempts']),
} as const satisfies Record<string, OptionRules>;

/**
 * For the calls that only let go of something. They are often passed to `then` as they are, and are
 * then called with any value, so they take what they can use and refuse nothing.
 */
export function toReleaseOptions(given: CallOptions | undefined): CallOptions {
  const { timeoutMs, signal } = given ?? {};

  return {
    timeoutMs:
      typeof timeoutMs === 'number' && timeoutMs >= 0
        ? Math.max(timeoutMs, Number.MIN_VALUE)
        : undefined,
    signal: signal instanceof AbortSignal ? signal : undefined,
  };
}
