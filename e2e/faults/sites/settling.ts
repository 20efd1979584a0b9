/** Waits for the sites to come to rest, by what status and reads show. */

import { ok } from 'node:assert';
import { randomUUID } from 'node:crypto';
import { whyOutOfStep } from '../../../cli/group/sites-in-step.ts';
import { eventually } from '../../../platform/testing/setup.ts';
import type { Site } from './site.ts';

/** Undefined if every member is ready, is in step with the other sites, and has merged its copies. */
export async function whyUnsettled(sites: readonly Site[]): Promise<string | undefined> {
  const problems: string[] = [];

  for (const { group } of sites) {
    for (const machine of group.machines) {
      const status = await group.statusOf(machine);
      const isMerging = status?.diverged.some(({ state }) => state === 'merging');
      const problem =
        status?.state === 'ready'
          ? whyOutOfStep(status.site)
          : `it is ${status?.state ?? 'silent'}`;

      if (problem !== undefined || isMerging) {
        problems.push(`${machine.name} says: ${problem ?? 'a copy is merging'}`);
      }
    }
  }

  return problems.length === 0 ? undefined : problems.join('; ');
}

export function findPrimary(sites: readonly Site[]): Promise<Site> {
  return eventually(async () => {
    for (const site of sites) {
      if ((await site.status())?.state === 'primary') {
        return site;
      }
    }

    throw new Error('No site is the primary');
  });
}

/** Status may be seconds old. A write that reaches every member shows that they all follow now. */
export async function waitUntilReplicated(sites: readonly Site[]): Promise<void> {
  const value = randomUUID();

  await eventually(async () => (await findPrimary(sites)).db.put('barrier', value));

  for (const { group } of sites) {
    for (const machine of group.machines) {
      await eventually(async () => {
        const seen = await group.clientOf(machine).get('barrier');

        ok(String(seen) === value, `A write at the primary never reaches ${machine.name}`);
      });
    }
  }

  await eventually(async () => {
    const problem = await whyUnsettled(sites);

    ok(problem === undefined, `The sites do not stay settled: ${problem}`);
  });
}

/** Waits until every key that has a TTL of at most `ttlMs` is due, by outliving it with another. */
export async function waitForExpiries({ db }: Site, ttlMs: number): Promise<void> {
  await eventually(() => db.put('timer', '', { ttlMs: ttlMs + 1000 }));
  await eventually(async () => ok((await db.get('timer')) === undefined, 'No key expires'));
}
