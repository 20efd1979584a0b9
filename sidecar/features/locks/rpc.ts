import type { Action, Join } from '../../../proto/generated/quorate/v1/actions.ts';
import {
  type ObserveLockResponse,
  CoordinationDefinition as service,
} from '../../../proto/generated/quorate/v1/coordination.ts';
import { Failure } from '../../base/failure.ts';
import { emptyResponse, mapReply } from '../../rpc/replies.ts';
import { toSlot } from '../../rpc/requests.ts';
import type { Source } from '../../rpc/response-stream.ts';
import type { RpcRouter } from '../../rpc/router.ts';
import type { JoinRequest, LockActionRequest } from './actions.ts';
import type { LockObserver, LockService } from './service.ts';

export function addLockCalls(router: RpcRouter, locks: LockService): void {
  const { lock, unlock, observeLock } = service.methods;

  router.unary(service, lock, ({ join, maxWaitMs, joined }, reply, call) => {
    call.once('cancelled', locks.lock({ ...toJoin(join), maxWaitMs, joined }, reply));
  });

  router.unary(service, unlock, ({ slot }, reply) => {
    locks.unlock(toSlot(slot), mapReply(reply, emptyResponse));
  });

  router.serverStream(service, observeLock, ({ name }, wake, reply) => {
    locks.observe(name, wake, mapReply(reply, holderSource));
  });
}

export function readLockAction(kind: Action['kind']): LockActionRequest | undefined {
  switch (kind?.$case) {
    case 'join':
      return { kind: 'join', ...toJoin(kind.value) };
    case 'leave':
      return { kind: 'leave', ...kind.value };
    default:
      return undefined;
  }
}

function toJoin(join: Join | undefined): JoinRequest {
  const { slot, value = Buffer.alloc(0), onlyIfFree = false } = join ?? {};

  return { ...toSlot(slot), value, onlyIfFree };
}

function holderSource(observer: LockObserver): Source<ObserveLockResponse> {
  let sentFence: number | undefined;

  return {
    latestOnly: true,
    next() {
      const holder = observer.read();

      if (holder instanceof Failure) {
        return holder;
      }

      const hasChanged = holder.fence !== sentFence;

      sentFence = holder.fence;

      return hasChanged ? holder : undefined;
    },
    close: () => observer.close(),
  };
}
