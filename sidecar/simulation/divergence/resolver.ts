/** A person who applies conflicts while the faults go on. */

import type { ConflictPage } from '../../features/merging/conflict-list.ts';
import { isSuccess } from '../workload/calls.ts';
import { type Coroutine, sleep } from '../workload/coroutine.ts';
import type { SimulatedSite } from './site.ts';
import { ask, type SiteWorkload } from './site-app.ts';
import { markerKeyOf } from './transactions.ts';

/**
 * Applies only edits, which keep no invariant, and only those that are known to have had no effect.
 */
export function* resolveEdits(site: SimulatedSite, workload: SiteWorkload): Coroutine {
  const { random, scheduler } = site;

  for (let after = ''; !workload.isOver; ) {
    const machine = random.pick(site.machines);
    const page = yield* ask<ConflictPage>(machine, (services, reply) =>
      services.merging.listConflicts(after, 0, reply),
    );

    after = isSuccess(page) ? page.next : '';

    for (const { id, cause, writes } of isSuccess(page) ? page.conflicts : []) {
      const edit = writes.some(({ key }) => key === 'draft')
        ? workload.transactions.find((each) => writes.some(({ key }) => key === markerKeyOf(each)))
        : undefined;

      if (edit !== undefined && cause === 'changed' && random.happens(0.5)) {
        edit.isResolved = true;
        yield* ask<undefined>(machine, (services, reply) =>
          services.merging.resolveConflict(id, true, reply),
        );
      }
    }

    yield* sleep(scheduler, random.delay(500));
  }
}
