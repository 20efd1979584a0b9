import { z } from 'zod';
import { MalformedError } from '../../base/bytes.ts';
import { count } from '../../base/log-id.ts';
import { idSchema } from '../../group/configuration.ts';
import { lineageSchema } from '../../state/history/lineage.ts';
import {
  mergeSettingsSchema,
  siteNameSchema,
  siteSettingsSchema,
} from '../../state/history/settings.ts';

/** Each `id` is for the term that it may begin, since applying an entry draws on no randomness. */
const orderSchema = z.discriminatedUnion('to', [
  z.object({ to: z.literal('configure'), settings: mergeSettingsSchema }),
  z.object({ to: z.literal('link'), settings: siteSettingsSchema, id: idSchema }),
  z.object({ to: z.literal('unlink') }),
  z.object({ to: z.literal('reset') }),
  z.object({ to: z.literal('follow'), lineage: lineageSchema.min(1) }),
  /** All that diverged has been handed back to that term. */
  z.object({ to: z.literal('copy'), term: z.string() }),
  /** The next part of some work that is too much for one entry. */
  z.object({ to: z.literal('proceed') }),
  z.object({ to: z.literal('seize'), termNumber: count, id: idSchema }),
  z.object({ to: z.literal('bid'), termNumber: count, id: idSchema }),
  z.object({ to: z.literal('yield'), term: z.string(), site: siteNameSchema, id: idSchema }),
]);

export type Order = z.infer<typeof orderSchema>;

/** A change to how this group merges, or to its place among the sites. These are rare. */
export interface Directive {
  readonly kind: 'directive';
  readonly order: Order;
}

export function encodeOrder(order: Order): Buffer {
  return Buffer.from(JSON.stringify(order));
}

export function decodeOrder(bytes: Buffer): Order {
  try {
    return orderSchema.parse(JSON.parse(bytes.toString()));
  } catch {
    throw new MalformedError('unknown directive');
  }
}
