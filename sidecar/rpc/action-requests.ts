/** Turns decoded actions into the core's. What is absent becomes empty, which the core refuses. */

import type * as wire from '../../proto/generated/quorate/v1/actions.ts';
import type { ActionRequest, JoinRequest, SlotRequest } from '../services/coordination/contract.ts';

export function toAction({ kind }: wire.Action): ActionRequest | undefined {
  switch (kind?.$case) {
    case 'grant':
      return { kind: 'grant', ...kind.value };
    case 'renew':
    case 'revoke':
      return { kind: kind.$case, lease: kind.value };
    case 'expire': {
      const { key, when } = kind.value;

      return {
        kind: 'expire',
        key: key.toString('latin1'),
        lease: when?.$case === 'lease' ? when.value : '',
        ttlMs: when?.$case === 'ttlMs' ? when.value : 0,
      };
    }
    case 'join':
      return { kind: 'join', ...toJoin(kind.value) };
    case 'leave':
      return { kind: 'leave', ...kind.value };
    case 'fence':
    case 'finish':
      return { kind: kind.$case, fence: kind.value };
    case 'enqueue':
      return { kind: 'enqueue', ...kind.value };
    case 'fail':
      return { kind: 'fail', ...kind.value };
    case 'revive':
    case 'discard':
      return { kind: kind.$case, task: kind.value };
    case undefined:
      return undefined;
  }
}

export function toJoin(join: wire.Join | undefined): JoinRequest {
  const { slot, value = Buffer.alloc(0), onlyIfFree = false } = join ?? {};

  return { ...toSlot(slot), value, onlyIfFree };
}

export function toSlot(slot: wire.Slot | undefined): SlotRequest {
  return slot ?? { name: '', lease: '', contender: '' };
}
