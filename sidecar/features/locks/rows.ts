import { z } from 'zod';
import { wideNumber } from '../../base/log-id.ts';
import { jsonRows, slotRowFields } from '../../state/coordination/rows.ts';

const contenderSchema = z.strictObject({
  ...slotRowFields,
  value: z.string(),
  isHeld: z.boolean(),
});

/** One contender for a lock: its holder, or one that waits for it. */
export type ContenderRow = Readonly<z.infer<typeof contenderSchema>>;

export const lockRows = {
  /** By lock name: the fencing tokens of its contenders in order of arrival, the holder's first. */
  waitQueues: jsonRows('w', z.array(wideNumber).readonly()),
  /** By fencing token. */
  contenders: jsonRows('p', contenderSchema),
} as const;
