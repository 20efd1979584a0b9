import { z } from 'zod';
import { bytes, count } from '../base/mark.ts';
import { idSchema } from '../group/roster.ts';

/** The receiver asks for each piece in turn, and may ask for the same one again. */
export const snapshotRequestSchema = z.object({
  transfer: idSchema,
  /** The snapshot must reach this log position. */
  atLeast: count,
  /** The last key received. Empty at the start. */
  after: z.string(),
});

export const snapshotPieceSchema = z.object({
  transfer: idSchema,
  after: z.string(),
  pairs: z.array(z.tuple([z.string().max(1400), bytes])),
  state: z.enum(['more', 'last', 'refused']),
});

export type SnapshotRequest = z.infer<typeof snapshotRequestSchema>;
export type SnapshotPiece = z.infer<typeof snapshotPieceSchema>;
