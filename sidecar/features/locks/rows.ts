import { z } from 'zod';
import { wideNumber } from '../../base/log-id.ts';
import { jsonRows, slotRowFields } from '../../state/coordination/rows.ts';

const contenderSchema = z.strictObject({
  ...slotRowFields,
  value: z.string(),
  isHeld: z.boolean(),
});

/** One contender's place in the line for a lock. */
export type ContenderRow = Readonly<z.infer<typeof contenderSchema>>;

export const lockRows = {
  /** By lock: the fences of its contenders, the holder's first. */
  waitQueues: jsonRows('w', z.array(wideNumber).readonly()),
  /** By fence. */
  contenders: jsonRows('p', contenderSchema),
} as const;
