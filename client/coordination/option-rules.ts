/** The options that each call on leases, locks and queues takes, and those that it refuses. */

import { type OptionRules, writeOptionNames } from '../../platform/options.ts';
import { callRules, checkOptions } from '../base/options.ts';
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
  release: callRules('release or revoke', [], ['conditions']),
  close: callRules('close', [], ['force']),
  inspect: callRules('A look at a queue', [], ['limit', 'filter']),
  settle: callRules('revive or discard', [], [...writeOptionNames, 'maxAttempts']),
} as const satisfies Record<string, OptionRules>;

/** `release` is often passed to `then` as it is, and is then called with any value. */
export function toReleaseOptions(given: CallOptions | undefined): CallOptions {
  const isMeant = /Object]|Function]/.test(Object.prototype.toString.call(given));

  return isMeant ? checkOptions(optionRules.release, given) : {};
}
