import { StoreDefinition } from '../../../proto/generated/quorate/v1/store.ts';
import { Failure } from '../../base/failure.ts';
import { addCheckpointCalls } from '../../features/app-checkpoints/rpc.ts';
import { addBackupCalls } from '../../features/backups/rpc.ts';
import { addGroupCalls } from '../../features/group-calls/rpc.ts';
import { addKeyCalls } from '../../features/keys/rpc.ts';
import { addLeaseCalls } from '../../features/leases/rpc.ts';
import { addLockCalls } from '../../features/locks/rpc.ts';
import { addMergingAdminCalls, addTentativeCalls } from '../../features/merging/rpc.ts';
import { addProcedureAdminCalls, addProcedureCalls } from '../../features/procedures/rpc.ts';
import { addQueueCalls } from '../../features/queues/rpc.ts';
import { addRecoveryCalls } from '../../features/recovery/rpc.ts';
import { addSiteAdminCalls, addSiteExchange } from '../../features/sites/rpc.ts';
import { addTopicCalls } from '../../features/topics/rpc.ts';
import type { RequestMetrics } from '../../host/request-metrics.ts';
import type { Services } from '../../node/services.ts';
import type { Committer } from '../../rpc/committer.ts';
import { toCommitRequest } from '../../rpc/requests.ts';
import { largeAnswerBytes } from '../../rpc/responses.ts';
import type { RpcRouter } from '../../rpc/router.ts';
import { readAction } from '../actions.ts';
import { Pipeline, pipelineMeters } from '../pipeline/pipeline.ts';
import { StreamTurns } from '../pipeline/stream-turns.ts';
import { addMemberCalls, addViewCalls } from './member-calls.ts';

/** Registers the methods that are also open outside the pod, to operators and to site relays. */
export function addAdminCalls(router: RpcRouter, services: Services): void {
  addMemberCalls(router, services);
  addProcedureAdminCalls(router, services.procedures);
  addMergingAdminCalls(router, services.merging);
  addSiteAdminCalls(router, services.sites);
  addSiteExchange(router, services.sites);
  addBackupCalls(router, services.backups);
  addRecoveryCalls(router, services.recovery);
}

/** Registers the methods that only this member's own app may call. */
export function addAppCalls(
  router: RpcRouter,
  services: Services,
  committer: Committer,
  metrics: RequestMetrics,
): void {
  const { commit, pipeline } = StoreDefinition.methods;
  const meters = pipelineMeters(metrics);
  const turns = new StreamTurns(services);

  // These two are registered here, not in a feature, since each can involve several features.
  router.unary(
    StoreDefinition,
    commit,
    (message, reply, { metadata }) => {
      const request = toCommitRequest(message, readAction);

      if (request instanceof Failure) {
        reply(request);
      } else {
        committer('Commit', metadata, request, reply);
      }
    },
    ({ result }) => (result?.length ?? 0) > largeAnswerBytes,
    () => true,
  );

  router.duplex(
    StoreDefinition,
    pipeline,
    (duplex) => new Pipeline(duplex, services, committer, meters, turns),
  );

  addViewCalls(router, services);
  addKeyCalls(router, services.keys);
  addTopicCalls(router, services.topics, committer);
  addLeaseCalls(router, services.leases);
  addLockCalls(router, services.locks);
  addQueueCalls(router, services.queues);
  addProcedureCalls(router, services.procedures);
  addGroupCalls(router, services.groupCalls);
  addCheckpointCalls(router, services.appCheckpoints);
  addTentativeCalls(router, services.merging, readAction);
}
