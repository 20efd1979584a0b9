/** The actions on locks. `actions.proto` describes each. */

import { z } from 'zod';
import { limits } from '../../base/limits.ts';
import { checkSlot, clampTimeOfDay, type SlotRequest } from '../../shard/requests/action-checks.ts';
import { atMost } from '../../shard/requests/checks.ts';
import {
  bufferField,
  defineAction,
  type RequestOf,
  slotFields,
  timeOfDayField,
} from '../../state/coordination/action.ts';

export interface JoinRequest extends SlotRequest {
  readonly value: Buffer;
  readonly onlyIfFree: boolean;
}

export const joinAction = defineAction({
  kind: 'join',
  level: 0,
  fields: {
    ...slotFields,
    value: bufferField(limits.maxNoteBytes),
    onlyIfFree: z.boolean(),
    timeMs: timeOfDayField,
  },
  check(request: JoinRequest, timeMs) {
    const { value, onlyIfFree } = request;

    atMost(value.length, limits.maxNoteBytes, "A lock's value");

    return { ...checkSlot(request), value, onlyIfFree, timeMs: clampTimeOfDay(timeMs) };
  },
});

export const leaveAction = defineAction({
  kind: 'leave',
  level: 0,
  fields: slotFields,
  check: checkSlot,
});

export type LockActionRequest = RequestOf<typeof joinAction | typeof leaveAction>;
