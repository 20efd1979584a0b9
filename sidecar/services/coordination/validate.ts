import type { Key } from '../../base/environment.ts';
import { limits } from '../../base/limits.ts';
import { atMost, checkKey, checkText, checkValue } from '../../shard/requests/checks.ts';
import { Rejection } from '../../shard/requests/rejection.ts';
import type { Action, Enqueue, Slot } from '../../state/coordination/action.ts';
import type { ActionRequest, EnqueueRequest, SlotRequest } from './contract.ts';

const defaultAttempts = 5;
const defaultBackoffMs = 1000;
const maxTimeMs = 2 ** 42;

/** `timeMs` is the time of day. */
export function checkAction(action: ActionRequest, timeMs: number): Action {
  const dated = { timeMs: Math.min(Math.max(timeMs, 0), maxTimeMs) };

  switch (action.kind) {
    case 'grant':
      return { kind: 'grant', lease: checkLease(action.lease), ttlMs: checkLife(action.ttlMs) };
    case 'renew':
    case 'revoke':
      return { kind: action.kind, lease: checkLease(action.lease) };
    case 'expire':
      return action.lease === ''
        ? { kind: 'expire', key: checkKey(action.key), lease: '', ttlMs: checkLife(action.ttlMs) }
        : { kind: 'expire', key: checkKey(action.key), lease: checkLease(action.lease), ttlMs: 0 };
    case 'join': {
      const { value, onlyIfFree } = action;

      atMost(value.length, limits.maxNoteBytes, "A lock's value");

      return { kind: 'join', ...checkSlot(action), value, onlyIfFree, ...dated };
    }
    case 'leave':
      return { kind: 'leave', ...checkSlot(action) };
    case 'claim':
      return { kind: 'claim', ...checkSlot(action), ...dated };
    case 'fence':
    case 'finish':
      return { kind: action.kind, fence: action.fence };
    case 'enqueue':
      return checkEnqueue(action);
    case 'fail': {
      const error = checkText(action.error, limits.maxNoteBytes, "A task's error");

      return { kind: 'fail', fence: action.fence, error };
    }
    case 'revive':
    case 'discard':
      return { kind: action.kind, task: checkWord(action.task, "A task's id") };
  }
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

function checkEnqueue(request: EnqueueRequest): Enqueue {
  const { queue, data, delayMs, maxAttempts, backoffMs = defaultBackoffMs } = request;

  atMost(delayMs, limits.maxDurationMs, 'A delay', 'ms');
  atMost(backoffMs, limits.maxDurationMs, 'A back-off', 'ms');

  return {
    kind: 'enqueue',
    queue: checkName(queue),
    data: checkValue(data, 'A task'),
    delayMs,
    maxAttempts: maxAttempts || defaultAttempts,
    backoffMs,
  };
}

function checkLease(lease: string): Key {
  return checkWord(lease, "A lease's id");
}

function checkLife(ttlMs: number): number {
  if (ttlMs < 1) {
    throw new Rejection('INVALID_REQUEST', 'A lease or an expiring key needs a life above zero.');
  }

  atMost(ttlMs, limits.maxDurationMs, 'A life', 'ms');

  return ttlMs;
}

function checkWord(text: string, what: string, maxBytes: number = limits.maxClientIdBytes): Key {
  if (text === '') {
    throw new Rejection('INVALID_REQUEST', `${what} is empty.`);
  }

  return checkText(text, maxBytes, what);
}
