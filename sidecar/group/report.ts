import { z } from 'zod';
import { count, logIdSchema, wideNumber } from '../base/log-id.ts';
import { idSchema } from './configuration.ts';

/** What each member says of itself in every heartbeat. It also stands in for any lost message. */
export const reportSchema = z.object({
  /** The view that it has promised. */
  view: count,
  /** The live leader of that view, as far as it knows. A leader names itself. */
  leader: idSchema.optional(),
  tail: logIdSchema,
  /** The last position that it has flushed, if that was ordered in `view`; otherwise zero. */
  acknowledged: count,
  committed: logIdSchema,
  applied: count,
  /** How many snapshots it has installed since it was last level with a leader. */
  snapshotsInARow: count,
  /** The position of its committed roster, if that includes it. */
  admittedAt: count.optional(),
  /** Neither its log nor its store is under repair. */
  isWhole: z.boolean(),
  /** It would rather not lead: it is stopping, or its disk is full or stalled. */
  isReluctant: z.boolean(),
  isDiskFull: z.boolean(),
  /** It takes part in an ordering protocol that has stopped. */
  isStalled: z.boolean(),
  digest: z.object({ position: count, hash: wideNumber }),
});

export type Report = Readonly<z.infer<typeof reportSchema>>;
