/** The messages that members and sites exchange for a group call. */

import { z } from 'zod';
import { limits } from '../../base/limits.ts';
import { bytes, count } from '../../base/log-id.ts';
import { idSchema } from '../../group/configuration.ts';
import { absences, waits } from './requests.ts';

const nameSchema = z.string().max(limits.maxTopicBytes);
const dataSchema = bytes.refine(({ length }) => length <= limits.maxValueBytes);

export const questionSchema = z.object({
  id: idSchema,
  method: nameSchema,
  data: dataSchema,
  from: nameSchema,
  site: nameSchema,
  timeoutMs: count.max(limits.maxCallWaitMs),
});

export const outcomeSchema = z.union([
  z.object({ value: dataSchema }),
  z.object({ error: z.string().max(limits.maxNoteBytes) }),
  z.object({ absence: z.enum(absences) }),
]);

export const callSchema = z.object({
  question: questionSchema,
  members: z.array(nameSchema).max(limits.maxMembers),
  wait: z.enum(waits),
});

export const repliesSchema = z
  .array(z.object({ member: nameSchema, outcome: outcomeSchema }))
  .max(2 * limits.maxMembers);

export type QuestionMessage = z.infer<typeof questionSchema>;
export type GroupCall = z.infer<typeof callSchema>;
