import { setTimeout as sleep } from 'node:timers/promises';
import type { Database } from '../../../client/index.ts';
import { QuorateError } from '../../../client/index.ts';
import type { Site } from './site.ts';

const sampleGapMs = 1500;

/**
 * Returns the markers from `firstMarker` on that every member of every site showed in one sample.
 * The loss of one site's data is no excuse for losing those transactions.
 */
export async function watchReplication(
  sites: readonly Site[],
  firstMarker: string,
  isOver: () => boolean,
): Promise<string[]> {
  const replicated = new Set<string>();

  while (!isOver()) {
    const [first = [], ...others] = await Promise.all(
      sites.flatMap(({ group }) =>
        group.machines.map((machine) => markersAt(group.clientOf(machine), firstMarker)),
      ),
    );

    for (const marker of first) {
      if (others.every((markers) => markers.has(marker))) {
        replicated.add(marker);
      }
    }

    await sleep(sampleGapMs);
  }

  return [...replicated];
}

/** A member that does not answer shows none. */
async function markersAt(db: Database, start: string): Promise<Set<string>> {
  const markers = new Set<string>();
  const options = { prefix: 'mark/', start, consistency: 'local', timeoutMs: 500 } as const;

  try {
    for await (const { key } of db.scan(options)) {
      markers.add(String(key));
    }
  } catch (error) {
    if (!(error instanceof QuorateError) || error.code === 'INVALID_REQUEST') {
      throw error;
    }
  }

  return markers;
}
