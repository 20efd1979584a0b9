import { blankCommit } from '../../base/blank-commit.ts';
import { Failure } from '../../base/failure.ts';
import type { Commits } from '../commits.ts';
import type { Toolkit } from '../toolkit.ts';
import type { CoordinationServices } from './contract.ts';
import { Locks } from './locks.ts';
import { Queues } from './queues.ts';
import { Watchers } from './watchers.ts';

export function createCoordination(toolkit: Toolkit, commits: Commits): CoordinationServices {
  const act: CoordinationServices['act'] = (action, reply) =>
    commits.commit({ ...blankCommit, actions: [action] }, (result) =>
      reply(result instanceof Failure ? result : result.token),
    );

  const watchers = new Watchers(toolkit);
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
