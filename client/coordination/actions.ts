/** Validates a caller's arguments, and builds the `Action` messages for them. */

import type { Action } from '../../proto/generated/quorate/v1/actions.ts';
import { invalid } from '../base/error.ts';
import { toBytes, toCount, toKey, toName, toText } from '../base/inputs.ts';
import { requestLimits } from '../base/limits.ts';
import type { Bytes, Expiry, TaskOptions } from '../types.ts';

export type ActionKind = NonNullable<Action['kind']>;

export function expireAction(key: Bytes, { ttlMs, lease }: Expiry): ActionKind {
  if ((ttlMs === undefined) === (lease === undefined)) {
    throw invalid('An expiry needs either ttlMs or lease');
  }

  const when =
    lease === undefined
      ? ({ $case: 'ttlMs', value: toCount(ttlMs as number, 'ttlMs', 1) } as const)
      : ({ $case: 'lease', value: toId(lease?.id, "A lease's id") } as const);

  return { $case: 'expire', value: { key: toKey(key), when } };
}

export function enqueueAction(queue: string, data: Bytes, options: TaskOptions = {}): ActionKind {
  const { delayMs = 0, maxAttempts, backoffMs } = options;

  return {
    $case: 'enqueue',
    value: {
      queue: toName(queue),
      data: toBytes(data, 'A task', requestLimits.maxValueBytes),
      delayMs: toCount(delayMs, 'delayMs'),
      maxAttempts:
        maxAttempts === undefined ? 0 : toCount(maxAttempts, 'maxAttempts', 1, 2 ** 32 - 1),
      backoffMs: backoffMs === undefined ? undefined : toCount(backoffMs, 'backoffMs'),
    },
  };
}

export function fenceAction(fence: number): ActionKind {
  return { $case: 'fence', value: toCount(fence, 'A fence') };
}

export function toId(id: string, what: string): string {
  return toText(id, what, requestLimits.maxIdBytes);
}
