/** A snapshot is a sequence of parts: a manifest, then each file that it lists. */

import { z } from 'zod';
import { bytes, count } from '../../base/log-id.ts';
import { idSchema } from '../../group/configuration.ts';

const placeSchema = z.object({ transfer: idSchema, part: count, offset: count });

/** The receiver asks for each piece in turn, and may ask for the same one again. */
export const snapshotRequestSchema = placeSchema.extend({
  /** The snapshot must reach this log position. */
  atLeast: count,
});

export const snapshotPieceSchema = placeSchema.extend({
  content: bytes,
  state: z.enum(['more', 'part-ends', 'refused']),
  /** The snapshot holds nothing of a higher level. The first release sends no level. */
  featureLevel: count.optional(),
});

export type SnapshotRequest = z.infer<typeof snapshotRequestSchema>;
export type SnapshotPiece = z.infer<typeof snapshotPieceSchema>;
