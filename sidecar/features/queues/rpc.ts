import type { Action } from '../../../proto/generated/quorate/v1/actions.ts';
import { CoordinationDefinition as service } from '../../../proto/generated/quorate/v1/coordination.ts';
import { toSlot } from '../../rpc/requests.ts';
import type { RpcRouter } from '../../rpc/router.ts';
import type { QueueActionRequest } from './actions.ts';
import type { QueueService } from './service.ts';

export function addQueueCalls(router: RpcRouter, queues: QueueService): void {
  const { claimTask, inspectQueue } = service.methods;

  router.unary(service, claimTask, ({ slot, maxWaitMs }, reply, call) => {
    call.once('cancelled', queues.claim(toSlot(slot), maxWaitMs, reply));
  });

  router.unary(
    service,
    inspectQueue,
    ({ name, after, limit }, reply) => queues.inspect(name, after, limit, reply),
    ({ deadTasks }) => deadTasks.length > 0,
  );
}

export function readQueueAction(kind: Action['kind']): QueueActionRequest | undefined {
  switch (kind?.$case) {
    case 'enqueue':
      return { kind: 'enqueue', ...kind.value };
    case 'finish':
      return { kind: 'finish', fence: kind.value };
    case 'fail':
      return { kind: 'fail', ...kind.value };
    case 'handBack':
      return { kind: 'hand-back', ...kind.value };
    case 'revive':
    case 'discard':
      return { kind: kind.$case, task: kind.value };
    default:
      return undefined;
  }
}
