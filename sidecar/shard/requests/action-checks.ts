/** Checks that the requests of leases, locks and queues share. Each throws a `Rejection`. */

import type { Key } from '../../base/key.ts';
import { limits } from '../../base/limits.ts';
import { maxTimeOfDayMs } from '../../state/coordination/action.ts';
import type { Slot } from '../../state/coordination/rows.ts';
import { atMost, checkText } from './checks.ts';
import { Rejection } from './rejection.ts';

/** Ends a wait early, when the caller has disconnected. */
export type Cancel = () => void;

export interface SlotRequest {
  readonly name: string;
  readonly lease: string;
  readonly contender: string;
}

export function checkSlot({ name, lease, contender }: SlotRequest): Slot {
  return {
    name: checkName(name),
    lease: checkLease(lease),
    contender: checkText(contender, limits.maxClientIdBytes, 'A contender'),
  };
}

export function checkName(name: string): Key {
  return checkWord(name, 'The name of a lock or a queue', limits.maxTopicBytes);
}

export function checkWait(maxWaitMs: number): void {
  atMost(maxWaitMs, limits.maxCallWaitMs, 'A wait', 'ms');
}

export function checkLease(lease: string): Key {
  return checkWord(lease, "A lease's id");
}

export function checkWord(
  text: string,
  what: string,
  maxBytes: number = limits.maxClientIdBytes,
): Key {
  if (text === '') {
    throw new Rejection('INVALID_REQUEST', `${what} is empty.`);
  }

  return checkText(text, maxBytes, what);
}

/** Keeps a wrong clock from producing an action that fails its schema. */
export function clampTimeOfDay(timeMs: number): number {
  return Math.min(Math.max(timeMs, 0), maxTimeOfDayMs);
}
