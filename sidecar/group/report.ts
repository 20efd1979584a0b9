import { z } from 'zod';
import { count, logIdSchema, wideNumber } from '../base/log-id.ts';
import { idSchema } from './configuration.ts';

/**
 * A member's state, as it sends it in every heartbeat. A lost acknowledgement or commit notice is
 * made good by the next report.
 */
export const reportSchema = z.object({
  /** The view that the sender has promised. */
  view: count,
  /** The live leader of that view, as far as the sender knows. A leader names itself. */
  leader: idSchema.optional(),
  tail: logIdSchema,
  /** The last position that it has flushed, if that was ordered in `view`; otherwise zero. */
  acknowledged: count,
  committed: logIdSchema,
  applied: count,
  /** How many snapshots the sender has installed since it last caught up with a leader. */
  snapshotsInARow: count,
  /** The position of the sender's committed configuration, if that lists the sender. */
  admittedAt: count.optional(),
  /** Neither its log nor its store is under repair. */
  isWhole: z.boolean(),
  /** The sender should not lead if another can: it is stopping, or its disk is full or stalled. */
  isReluctant: z.boolean(),
  isDiskFull: z.boolean(),
  /** The sender takes part in an ordering protocol that has stopped making progress. */
  isStalled: z.boolean(),
  /** The sender has stopped applying, at an entry that its version does not know. */
  isHalted: z.boolean().optional(),
  digest: z.object({ position: count, hash: wideNumber }),
  /** The level that the sender lets the group rise to. The first release sends no levels. */
  offeredFeatureLevel: count.optional(),
  /** The level of the sender's build. */
  supportedFeatureLevel: count.optional(),
  /** The level of the sender's data folder. */
  storedFeatureLevel: count.optional(),
});

export type Report = Readonly<z.infer<typeof reportSchema>>;
