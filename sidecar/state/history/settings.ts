/** The replicated settings of merging and of sites. The protos say what each field means. */

import { z } from 'zod';
import type { Key } from '../../base/key.ts';
import { limits } from '../../base/limits.ts';

const policies = ['keep-survivor', 'last-writer-wins', 'procedure'] as const;
const modes = ['standby', 'active'] as const;

const prefixSchema = z.string().max(limits.maxKeyBytes);

export const siteNameSchema = z
  .string()
  .regex(/^[a-z0-9]([a-z0-9-]{0,61}[a-z0-9])?$/, 'must be 1 to 63 of a-z, 0-9 and inner hyphens');

const ruleSchema = z.strictObject({
  prefix: prefixSchema,
  policy: z.enum(policies),
  procedure: z.string().max(limits.maxProcedureNameBytes),
});

export const mergeSettingsSchema = z.strictObject({
  tentative: z.boolean(),
  rules: z.array(ruleSchema).max(limits.maxRules),
});

export const siteSettingsSchema = z.strictObject({
  site: siteNameSchema,
  service: z.string().min(1).max(limits.maxNameBytes),
  peers: z.array(siteNameSchema).max(limits.maxSites - 1),
  mode: z.enum(modes),
  primary: siteNameSchema,
  homes: z
    .array(z.strictObject({ prefix: prefixSchema, site: siteNameSchema }))
    .max(limits.maxRules),
  /** Topic names as UTF-8 bytes, one code unit each. A trailing `*` matches any suffix. */
  topics: z.array(z.string().min(1).max(limits.maxTopicBytes)).max(limits.maxRules),
});

export type Rule = Readonly<z.infer<typeof ruleSchema>>;
export type SiteSettings = Readonly<z.infer<typeof siteSettingsSchema>>;

export function longestMatch<Item extends { readonly prefix: Key }>(
  items: readonly Item[],
  key: Key,
): Item | undefined {
  let best: Item | undefined;

  for (const item of items) {
    if (key.startsWith(item.prefix) && item.prefix.length > (best?.prefix.length ?? -1)) {
      best = item;
    }
  }

  return best;
}

export function crossesSites({ topics }: SiteSettings, topic: Key): boolean {
  return topics.some((name) =>
    name.endsWith('*') ? topic.startsWith(name.slice(0, -1)) : topic === name,
  );
}
