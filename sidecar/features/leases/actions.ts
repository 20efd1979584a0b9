/** The actions on leases, expiring keys and fencing tokens. `actions.proto` describes each. */

import type { Key } from '../../base/key.ts';
import { limits } from '../../base/limits.ts';
import { wideNumber } from '../../base/log-id.ts';
import { checkLease } from '../../shard/requests/action-checks.ts';
import { atMost, checkKey } from '../../shard/requests/checks.ts';
import { Rejection } from '../../shard/requests/rejection.ts';
import {
  bytesField,
  defineAction,
  durationField,
  idField,
  type RequestOf,
} from '../../state/coordination/action.ts';

export const grantAction = defineAction({
  kind: 'grant',
  level: 0,
  fields: { lease: idField, ttlMs: durationField },
  check: ({ lease, ttlMs }: { lease: string; ttlMs: number }) => ({
    lease: checkLease(lease),
    ttlMs: checkTtl(ttlMs),
  }),
});

export const renewAction = defineAction({
  kind: 'renew',
  level: 0,
  fields: { lease: idField },
  check: ({ lease }: { lease: string }) => ({ lease: checkLease(lease) }),
});

export const revokeAction = defineAction({
  kind: 'revoke',
  level: 0,
  fields: { lease: idField },
  check: ({ lease }: { lease: string }) => ({ lease: checkLease(lease) }),
});

/** Attaches a key to a lease or, if `lease` is empty, gives it a time to live of its own. */
export const expireAction = defineAction({
  kind: 'expire',
  level: 0,
  fields: {
    key: bytesField(1, limits.maxKeyBytes),
    lease: bytesField(0, limits.maxClientIdBytes),
    ttlMs: durationField,
  },
  check: ({ key, lease, ttlMs }: { key: Key; lease: string; ttlMs: number }) =>
    lease === ''
      ? { key: checkKey(key), lease, ttlMs: checkTtl(ttlMs) }
      : { key: checkKey(key), lease: checkLease(lease), ttlMs: 0 },
});

export const fenceAction = defineAction({
  kind: 'fence',
  level: 0,
  fields: { fence: wideNumber },
  check: ({ fence }: { fence: number }) => ({ fence }),
});

export type LeaseActionRequest = RequestOf<
  | typeof grantAction
  | typeof renewAction
  | typeof revokeAction
  | typeof expireAction
  | typeof fenceAction
>;

function checkTtl(ttlMs: number): number {
  if (ttlMs < 1) {
    throw new Rejection('INVALID_REQUEST', 'A lease or an expiring key needs a life above zero.');
  }

  atMost(ttlMs, limits.maxDurationMs, 'A life', 'ms');

  return ttlMs;
}
