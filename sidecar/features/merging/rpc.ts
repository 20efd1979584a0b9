import { AdminDefinition } from '../../../proto/generated/quorate/v1/admin.ts';
import type * as wire from '../../../proto/generated/quorate/v1/merging.ts';
import { StoreDefinition } from '../../../proto/generated/quorate/v1/store.ts';
import { Failure } from '../../base/failure.ts';
import { emptyResponse, mapReply } from '../../rpc/replies.ts';
import { type ActionReader, invalid, toCommitRequest, withPrefixKey } from '../../rpc/requests.ts';
import { toBytes } from '../../rpc/responses.ts';
import type { RpcRouter } from '../../rpc/router.ts';
import type { ConflictPage, ListedWrite } from './conflict-list.ts';
import type { MergeService } from './service.ts';

const noTransaction = invalid('A tentative commit needs a transaction.');

export function addTentativeCalls(
  router: RpcRouter,
  merging: MergeService,
  readAction: ActionReader,
): void {
  const { commitTentatively, awaitOutcome } = StoreDefinition.methods;

  router.unary(StoreDefinition, commitTentatively, ({ transaction }, reply) => {
    const request = transaction ? toCommitRequest(transaction, readAction) : noTransaction;

    if (request instanceof Failure) {
      reply(request);
    } else {
      merging.commitTentatively(request, reply);
    }
  });

  router.unary(StoreDefinition, awaitOutcome, ({ ticket, maxWaitMs }, reply) => {
    merging.awaitOutcome(ticket, maxWaitMs, reply);
  });
}

export function addMergingAdminCalls(router: RpcRouter, merging: MergeService): void {
  const { configureMerging, listConflicts, resolveConflict } = AdminDefinition.methods;

  router.unary(AdminDefinition, configureMerging, ({ settings }, reply) => {
    const { tentative = false, rules = [] } = settings ?? {};

    merging.configure(
      { tentative, rules: rules.map(withPrefixKey) },
      mapReply(reply, emptyResponse),
    );
  });

  router.unary(
    AdminDefinition,
    listConflicts,
    ({ after, limit }, reply) => {
      merging.listConflicts(after, limit, mapReply(reply, toConflictsResponse));
    },
    ({ conflicts }) => conflicts.length > 0,
  );

  router.unary(AdminDefinition, resolveConflict, ({ id, apply }, reply) => {
    merging.resolveConflict(id, apply, mapReply(reply, emptyResponse));
  });
}

function toConflictsResponse(page: ConflictPage): wire.ListConflictsResponse {
  const conflicts = page.conflicts.map((conflict) => ({
    ...conflict,
    keys: conflict.keys.map(toBytes),
    writes: conflict.writes.map(toWritten),
    displaced: conflict.displaced.map(toWritten),
    expiries: conflict.expiries.map(({ key, ttlMs }) => ({ key: toBytes(key), ttlMs })),
  }));

  return { conflicts, next: page.next };
}

function toWritten(written: ListedWrite): wire.Written {
  return { ...written, key: toBytes(written.key) };
}
