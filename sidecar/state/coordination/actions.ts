import type { Key } from '../../base/environment.ts';
import { limits } from '../../base/limits.ts';
import { grant, renew, revoke } from '../../features/leases/state.ts';
import { join, leave } from '../../features/locks/state.ts';
import { claim, discard, enqueue, fail, finish, revive } from '../../features/queues/state.ts';
import type { Action } from './action.ts';
import { setExpiry } from './expiries.ts';
import { fenceOf } from './holdings.ts';
import { rows } from './rows.ts';
import { Refusal, type WriteBatch } from './write-batch.ts';

/** Throws a `Refusal`. `exists` tells of the keys as the transaction's mutations leave them. */
export function perform(
  writeBatch: WriteBatch,
  actions: readonly Action[],
  exists: (key: Key) => boolean,
): void {
  for (const action of actions) {
    // A lease must always be able to end, so the first action may come to any size.
    if (writeBatch.bytes > limits.maxActionBytes) {
      throw new Refusal('LIMIT_EXCEEDED', 'The actions change too much for one transaction.');
    }

    performOne(writeBatch, action, exists);
  }
}

function performOne(writeBatch: WriteBatch, action: Action, exists: (key: Key) => boolean): void {
  switch (action.kind) {
    case 'grant':
      grant(writeBatch, action.lease, action.ttlMs);
      break;
    case 'renew':
      renew(writeBatch, action.lease);
      break;
    case 'revoke':
      revoke(writeBatch, action.lease);
      break;
    case 'expire':
      if (exists(action.key) && !writeBatch.doomedKeys.includes(action.key)) {
        setExpiry(writeBatch, action);
      }

      break;
    case 'join':
      join(writeBatch, action);
      break;
    case 'leave': {
      const fence = fenceOf(writeBatch, 'lock', action);

      if (fence !== undefined) {
        leave(writeBatch, fence);
      }

      break;
    }
    case 'fence':
      if (!isHeld(writeBatch, action.fence)) {
        throw new Refusal('FENCED');
      }

      break;
    case 'enqueue':
      enqueue(writeBatch, action);
      break;
    case 'claim':
      claim(writeBatch, action);
      break;
    case 'finish':
      finish(writeBatch, action.fence);
      break;
    case 'fail':
      fail(writeBatch, action.fence, action.error);
      break;
    case 'revive':
      revive(writeBatch, action.task);
      break;
    case 'discard':
      discard(writeBatch, action.task);
  }
}

function isHeld(writeBatch: WriteBatch, fence: number): boolean {
  return (
    writeBatch.get(rows.places, fence)?.isHeld ?? writeBatch.get(rows.claims, fence) !== undefined
  );
}
