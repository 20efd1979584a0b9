/** Commits that write no key, and so have no marker: a TTL set on an old key, and a finished task. */

import { blankCommit } from '../../base/blank-commit.ts';
import type { ListedConflict } from '../../features/merging/conflict-list.ts';
import type { ClaimResult } from '../../features/queues/service.ts';
import type { Committed } from '../../shard/requests/commit-request.ts';
import { check } from '../checkers/violation.ts';
import type { Machine } from '../machine.ts';
import type { AnyActionRequest } from '../workload/actions.ts';
import { isSuccess } from '../workload/calls.ts';
import { type Coroutine, sleep } from '../workload/coroutine.ts';
import { isSpan, type tasksAt } from './member-data.ts';
import type { SimulatedSite } from './site.ts';
import { ask, type SiteWorkload } from './site-app.ts';
import { oldKeys, queue } from './transactions.ts';

/** One that was acknowledged. */
export type Chore = { readonly site: SimulatedSite } & (
  | { readonly kind: 'expire'; readonly key: string }
  | { readonly kind: 'finish'; readonly id: string; readonly data: string }
);

export function* doChores(site: SimulatedSite, workload: SiteWorkload, chores: Chore[]): Coroutine {
  const { random, scheduler } = site;

  while (!workload.isOver) {
    const machine = random.pick(site.machines);
    const key = random.pick(oldKeys.slice(oldKeys.length / 2));
    const lease = random.id();

    if (yield* act(machine, { kind: 'expire', key, lease: '', ttlMs: 500 })) {
      chores.push({ site, kind: 'expire', key });
    }

    if (yield* act(machine, { kind: 'grant', lease, ttlMs: 1000 })) {
      const claimed = yield* ask<ClaimResult>(machine, (services, reply) =>
        services.queues.claim({ name: queue, lease, contender: '' }, 0, reply),
      );

      if (
        isSuccess(claimed) &&
        claimed.task &&
        (yield* act(machine, { kind: 'finish', fence: claimed.fence }))
      ) {
        chores.push({ site, kind: 'finish', id: claimed.task.id, data: String(claimed.task.data) });
      }
    }

    yield* sleep(scheduler, random.delay(10 * workload.paceMs));
  }
}

export function checkChores(
  chores: readonly Chore[],
  keys: Readonly<Record<string, string>>,
  tasks: ReturnType<typeof tasksAt>,
  conflicts: readonly ListedConflict[],
): void {
  // A key that has expired where a journal was truncated is listed as a delete.
  const listedKeys = new Set(
    conflicts.flatMap(({ expiries, writes }) => [...expiries, ...writes].map(({ key }) => key)),
  );
  const ended = new Set(conflicts.flatMap(({ endedTasks }) => endedTasks.map(({ id }) => id)));
  // A task that was enqueued after a fork has another id in each history, which only a journal links.
  const isTruncated = conflicts.some(isSpan);

  for (const chore of chores) {
    const [what, holds] =
      chore.kind === 'expire'
        ? [`the expiry of ${chore.key}`, !(chore.key in keys) || listedKeys.has(chore.key)]
        : [
            `the end of task ${chore.data}`,
            ended.has(chore.id) ||
              !tasks.some(
                ({ id, data }) => data === chore.data && (id === chore.id || !isTruncated),
              ),
          ];

    check(holds, 'no silent loss', () => `${what} was acknowledged, but is undone and not listed`);
  }
}

function* act(machine: Machine, action: AnyActionRequest): Coroutine<boolean> {
  const request = { ...blankCommit, actions: [action] };

  return isSuccess(
    yield* ask<Committed>(machine, (services, reply) => services.commit(request, reply)),
  );
}
