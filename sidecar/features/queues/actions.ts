/** The actions on queues. `actions.proto` describes each. */

import { z } from 'zod';
import type { Key } from '../../base/key.ts';
import { limits } from '../../base/limits.ts';
import { count, wideNumber } from '../../base/log-id.ts';
import {
  checkLease,
  checkName,
  checkSlot,
  checkWord,
  clampTimeOfDay,
  type SlotRequest,
} from '../../shard/requests/action-checks.ts';
import { atMost, checkText, checkValue } from '../../shard/requests/checks.ts';
import {
  bytesField,
  defineAction,
  idField,
  type RequestOf,
  slotFields,
  timeOfDayField,
} from '../../state/coordination/action.ts';
import { type EnqueueRequest, taskFields } from '../../state/coordination/task.ts';

const defaultAttempts = 5;
const defaultBackoffMs = 1000;

export const enqueueAction = defineAction({
  kind: 'enqueue',
  level: 0,
  fields: taskFields,
  check({ queue, data, delayMs, maxAttempts, backoffMs = defaultBackoffMs }: EnqueueRequest) {
    atMost(delayMs, limits.maxDurationMs, 'A delay', 'ms');
    atMost(backoffMs, limits.maxDurationMs, 'A back-off', 'ms');

    return {
      queue: checkName(queue),
      data: checkValue(data, 'A task'),
      delayMs,
      maxAttempts: maxAttempts || defaultAttempts,
      backoffMs,
    };
  },
});

export const claimAction = defineAction({
  kind: 'claim',
  level: 0,
  fields: { ...slotFields, timeMs: timeOfDayField },
  check: (slot: SlotRequest, timeMs) => ({ ...checkSlot(slot), timeMs: clampTimeOfDay(timeMs) }),
});

/** A claim that passes over suspects, if the process runs one with a fence above `overdue`. */
export const claimApartAction = defineAction({
  kind: 'claim-apart',
  level: 1,
  fields: { ...slotFields, timeMs: timeOfDayField, overdue: wideNumber },
  check: (request: SlotRequest & { overdue: number }, timeMs) => ({
    ...claimAction.check(request, timeMs),
    overdue: request.overdue,
  }),
});

export const finishAction = defineAction({
  kind: 'finish',
  level: 0,
  fields: { fence: wideNumber },
  check: ({ fence }: { fence: number }) => ({ fence }),
});

export const failAction = defineAction({
  kind: 'fail',
  level: 0,
  fields: { fence: wideNumber, error: bytesField(0, limits.maxNoteBytes) },
  check: ({ fence, error }: { fence: number; error: string }) => ({
    fence,
    error: checkText(error, limits.maxNoteBytes, "A task's error"),
  }),
});

export const handBackAction = defineAction({
  kind: 'hand-back',
  level: 1,
  fields: { lease: idField, keep: z.array(wideNumber).max(limits.maxHoldings) },
  check({ lease, keep }: { lease: string; keep: number[] }) {
    atMost(keep.length, limits.maxHoldings, 'A list of tasks to keep', 'fences');

    return { lease: checkLease(lease), keep };
  },
});

/** Only the leader sends this. See `ShortDelays`. */
export const endDelaysAction = defineAction({
  kind: 'end-delays',
  level: 1,
  fields: { dueMs: count, tasks: z.array(idField).max(limits.maxActions) },
  check: ({ dueMs, tasks }: { dueMs: number; tasks: Key[] }) => ({ dueMs, tasks }),
});

export const reviveAction = defineAction({
  kind: 'revive',
  level: 0,
  fields: { task: idField },
  check: checkTaskId,
});

export const discardAction = defineAction({
  kind: 'discard',
  level: 0,
  fields: { task: idField },
  check: checkTaskId,
});

export type QueueActionRequest = RequestOf<
  | typeof enqueueAction
  | typeof claimAction
  | typeof finishAction
  | typeof failAction
  | typeof handBackAction
  | typeof reviveAction
  | typeof discardAction
>;

function checkTaskId({ task }: { task: string }): { task: Key } {
  return { task: checkWord(task, "A task's id") };
}
