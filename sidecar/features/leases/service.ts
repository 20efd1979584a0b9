import { blankCommit } from '../../base/blank-commit.ts';
import { Failure } from '../../base/failure.ts';
import type { CoordinationServices } from '../../services/coordination/contract.ts';
import type { Toolkit } from '../../services/toolkit.ts';
import { RowWatchers } from '../../shard/reads/row-watchers.ts';
import type { Commits } from '../../shard/requests/commits.ts';
import { Locks } from '../locks/service.ts';
import { Queues } from '../queues/service.ts';

export function createCoordination(toolkit: Toolkit, commits: Commits): CoordinationServices {
  const act: CoordinationServices['act'] = (action, reply) =>
    commits.commit({ ...blankCommit, actions: [action] }, (result) =>
      reply(result instanceof Failure ? result : result.token),
    );

  const watchers = new RowWatchers(toolkit);
  const locks = new Locks(toolkit, watchers, act);
  const queues = new Queues(toolkit, watchers, act);

  return {
    act,
    grantLease(ttlMs, reply): void {
      const { random } = toolkit.context;
      const lease = random.id() + random.id();

      act({ kind: 'grant', lease, ttlMs }, (token) =>
        reply(token instanceof Failure ? token : lease),
      );
    },
    lock: (request, reply) => locks.lock(request, reply),
    observeLock: (name, wake, reply) => locks.observe(name, wake, reply),
    claimTask: (slot, maxWaitMs, reply) => queues.claim(slot, maxWaitMs, reply),
    inspectQueue: (name, after, limit, reply) => queues.inspect(name, after, limit, reply),
  };
}
