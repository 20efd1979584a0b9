import type { Failure } from '../../../base/failure.ts';
import type { LockResult } from '../../../features/locks/service.ts';
import type { ClaimResult, QueueSummary } from '../../../features/queues/service.ts';
import type { EnqueueRequest } from '../../../state/coordination/task.ts';
import type { Machine } from '../../machine.ts';
import type { AnyActionRequest } from '../../workload/actions.ts';
import { FederationScenario } from './federation-scenario.ts';

const queue = 'jobs';

export function grant(lease: string, ttlMs: number): AnyActionRequest {
  return { kind: 'grant', lease, ttlMs };
}

export function expire(key: string, lease: string, ttlMs = 0): AnyActionRequest {
  return { kind: 'expire', key, lease, ttlMs };
}

export function enqueue(text: string, options?: Partial<EnqueueRequest>): AnyActionRequest {
  return {
    kind: 'enqueue',
    queue,
    data: Buffer.from(text),
    delayMs: 0,
    maxAttempts: 0,
    ...options,
  };
}

/** The lock's fence, or zero if the lease is still in line after `maxWaitMs`. */
export function lock(
  scenario: FederationScenario,
  machine: Machine,
  name: string,
  lease: string,
  maxWaitMs = 0,
): number {
  const request = { name, lease, contender: '', value: Buffer.alloc(0), maxWaitMs, joined: '' };

  return scenario.require<LockResult>(machine, (services, reply) =>
    services.locks.lock({ ...request, onlyIfFree: false }, reply),
  ).fence;
}

export function claim(
  scenario: FederationScenario,
  machine: Machine,
  maxWaitMs = 0,
  lease = 'worker',
  contender = '',
): ClaimResult | Failure {
  return scenario.answerTo(machine, (services, reply) =>
    services.queues.claim({ name: queue, lease, contender }, maxWaitMs, reply),
  );
}

export function queueAt(scenario: FederationScenario, machine: Machine): QueueSummary {
  return scenario.require(machine, (services, reply) =>
    services.queues.inspect(queue, '', 9, reply),
  );
}

/** Two linked sites of one member each, the primary first. */
export function linked(
  settings: Parameters<FederationScenario['link']>[0] = {},
  options: ConstructorParameters<typeof FederationScenario>[0] = {},
): [FederationScenario, ...Machine[]] {
  const scenario = new FederationScenario({ sites: 2, members: 1, ...options });

  scenario.link(settings);
  scenario.settle();

  return [scenario, ...scenario.sites.flatMap(({ machines }) => machines)];
}
