import type { Kind } from './kind.ts';
import { collections } from './kinds/collections.ts';
import { deletedCheckpoints } from './kinds/deleted-checkpoints.ts';
import { expiries } from './kinds/expiries.ts';
import { keys } from './kinds/keys.ts';
import { leases } from './kinds/leases.ts';
import { merging } from './kinds/merging.ts';
import { procedures } from './kinds/procedures.ts';
import { queues } from './kinds/queues.ts';
import { results } from './kinds/results.ts';
import { retries } from './kinds/retries.ts';
import { sites } from './kinds/sites.ts';
import { topics } from './kinds/topics.ts';

/** In the order of writing. Stored samples go by these names. */
export const kinds: Readonly<Record<string, Kind>> = {
  procedures,
  keys,
  retries,
  results,
  topics,
  deletedCheckpoints,
  collections,
  leases,
  queues,
  merging,
  sites,
  expiries,
};
