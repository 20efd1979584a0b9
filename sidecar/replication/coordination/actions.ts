import type { Key } from '../../base/environment.ts';
import { limits } from '../../base/limits.ts';
import type { Action } from './action.ts';
import { setExpiry } from './expiries.ts';
import { fenceOf } from './holdings.ts';
import { grant, renew, revoke } from './leases.ts';
import { join, leave } from './locks.ts';
import { claim, discard, enqueue, fail, finish, revive } from './queues.ts';
import { rows } from './records.ts';
import { Refusal, type Sheet } from './sheet.ts';

/** Throws a `Refusal`. `exists` tells of the keys as the transaction's mutations leave them. */
export function perform(
  sheet: Sheet,
  actions: readonly Action[],
  exists: (key: Key) => boolean,
): void {
  for (const action of actions) {
    // A lease must always be able to end, so the first action may come to any size.
    if (sheet.bytes > limits.maxActionBytes) {
      throw new Refusal('LIMIT_EXCEEDED', 'The actions change too much for one transaction.');
    }

    performOne(sheet, action, exists);
  }
}

function performOne(sheet: Sheet, action: Action, exists: (key: Key) => boolean): void {
  switch (action.kind) {
    case 'grant':
      grant(sheet, action.lease, action.ttlMs);
      break;
    case 'renew':
      renew(sheet, action.lease);
      break;
    case 'revoke':
      revoke(sheet, action.lease);
      break;
    case 'expire':
      if (exists(action.key) && !sheet.doomedKeys.includes(action.key)) {
        setExpiry(sheet, action);
      }

      break;
    case 'join':
      join(sheet, action);
      break;
    case 'leave': {
      const fence = fenceOf(sheet, 'lock', action);

      if (fence !== undefined) {
        leave(sheet, fence);
      }

      break;
    }
    case 'fence':
      if (!isHeld(sheet, action.fence)) {
        throw new Refusal('FENCED');
      }

      break;
    case 'enqueue':
      enqueue(sheet, action);
      break;
    case 'claim':
      claim(sheet, action);
      break;
    case 'finish':
      finish(sheet, action.fence);
      break;
    case 'fail':
      fail(sheet, action.fence, action.error);
      break;
    case 'revive':
      revive(sheet, action.task);
      break;
    case 'discard':
      discard(sheet, action.task);
  }
}

function isHeld(sheet: Sheet, fence: number): boolean {
  return sheet.get(rows.places, fence)?.isHeld ?? sheet.get(rows.claims, fence) !== undefined;
}
