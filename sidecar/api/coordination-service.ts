import {
  CoordinationDefinition,
  type ObserveLockResponse,
} from '../../proto/generated/quorate/v1/coordination.ts';
import { Failure } from '../base/failure.ts';
import { toJoin, toSlot } from '../rpc/action-requests.ts';
import { emptyResponse, mapReply } from '../rpc/replies.ts';
import type { Source } from '../rpc/response-stream.ts';
import type { Router } from '../rpc/router.ts';
import type { CoordinationServices, Observer } from '../services/coordination/contract.ts';

export function addCoordinationService(router: Router, services: CoordinationServices): void {
  const service = CoordinationDefinition;
  const { grantLease, renewLease, revokeLease, lock, unlock, observeLock } = service.methods;
  const { claimTask, inspectQueue } = service.methods;

  router.unary(service, grantLease, ({ ttlMs }, reply) => {
    services.grantLease(
      ttlMs,
      mapReply(reply, (lease) => ({ lease })),
    );
  });

  router.unary(service, renewLease, ({ lease }, reply) => {
    services.act({ kind: 'renew', lease }, mapReply(reply, emptyResponse));
  });

  router.unary(service, revokeLease, ({ lease }, reply) => {
    services.act({ kind: 'revoke', lease }, mapReply(reply, emptyResponse));
  });

  router.unary(service, lock, ({ join, maxWaitMs, joined }, reply, call) => {
    call.once('cancelled', services.lock({ ...toJoin(join), maxWaitMs, joined }, reply));
  });

  router.unary(service, unlock, ({ slot }, reply) => {
    services.act({ kind: 'leave', ...toSlot(slot) }, mapReply(reply, emptyResponse));
  });

  router.serverStream(service, observeLock, ({ name }, wake, reply) => {
    services.observeLock(name, wake, mapReply(reply, holderSource));
  });

  router.unary(service, claimTask, ({ slot, maxWaitMs }, reply, call) => {
    call.once('cancelled', services.claimTask(toSlot(slot), maxWaitMs, reply));
  });

  router.unary(
    service,
    inspectQueue,
    ({ name, after, limit }, reply) => services.inspectQueue(name, after, limit, reply),
    ({ deadTasks }) => deadTasks.length > 0,
  );
}

function holderSource(observer: Observer): Source<ObserveLockResponse> {
  let sentFence: number | undefined;

  return {
    skips: true,
    next() {
      const holder = observer.read();

      if (holder instanceof Failure) {
        return holder;
      }

      const isNews = holder.fence !== sentFence;

      sentFence = holder.fence;

      return isNews ? holder : undefined;
    },
    close: () => observer.close(),
  };
}
