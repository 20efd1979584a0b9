import { z } from 'zod';
import { wideNumber } from '../../base/log-id.ts';
import { jsonRows, slotRowFields } from '../../state/coordination/rows.ts';

const placeSchema = z.strictObject({ ...slotRowFields, value: z.string(), isHeld: z.boolean() });

/** One contender's place in the line for a lock. */
export type Place = Readonly<z.infer<typeof placeSchema>>;

export const lockRows = {
  /** By lock: the fences of its contenders, the holder's first. */
  lines: jsonRows('w', z.array(wideNumber).readonly()),
  /** By fence. */
  places: jsonRows('p', placeSchema),
} as const;
