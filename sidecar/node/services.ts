import type { Context } from '../base/context.ts';
import type { Failure } from '../base/failure.ts';
import { AppCheckpointService } from '../features/app-checkpoints/service.ts';
import { BackupService } from '../features/backups/service.ts';
import { GroupCallService } from '../features/group-calls/service.ts';
import { KeyService } from '../features/keys/service.ts';
import { LeaseService } from '../features/leases/service.ts';
import { LockService } from '../features/locks/service.ts';
import { MergeService, type MergeSettings, mergeHere } from '../features/merging/service.ts';
import type { Procedure } from '../features/procedures/registry.ts';
import { ProcedureService } from '../features/procedures/service.ts';
import { QueueService } from '../features/queues/service.ts';
import { RecoveryService, type RecoveryStatus } from '../features/recovery/service.ts';
import { SiteService } from '../features/sites/service.ts';
import type { SiteStatus } from '../features/sites/status.ts';
import { TopicService } from '../features/topics/service.ts';
import type { Administration } from '../shard/admin/administration.ts';
import type { OpenShard } from '../shard/open-shard.ts';
import type { Shard } from '../shard/shard.ts';
import type { ShardStatus, View } from '../shard/status.ts';
import { ConditionWaiter } from '../shard/subscriptions/condition-waiter.ts';
import { Feeds } from '../shard/subscriptions/feeds.ts';
import { RowWatchers } from '../shard/subscriptions/row-watchers.ts';
import type { FeatureStates } from './feature-states.ts';

/** `StatusResponse` in `admin.proto` describes the fields. */
export interface Status extends ShardStatus, RecoveryStatus {
  readonly procedures: Procedure[];
  readonly merging: MergeSettings;
  readonly conflicts: number;
  readonly tentative: number;
  readonly site: SiteStatus | undefined;
}

/**
 * What a member offers to the API layer. Requests arrive unvalidated, and each service checks them.
 */
export interface Services {
  readonly keys: KeyService;
  readonly topics: TopicService;
  readonly leases: LeaseService;
  readonly locks: LockService;
  readonly queues: QueueService;
  readonly procedures: ProcedureService;
  readonly groupCalls: GroupCallService;
  readonly appCheckpoints: AppCheckpointService;
  readonly merging: MergeService;
  readonly sites: SiteService;
  readonly backups: BackupService;
  readonly recovery: RecoveryService;
  readonly administration: Administration;
  readonly commit: Shard['commit'];
  /** The token of the last revision that this member has applied. Empty while it cannot serve. */
  token(): string;
  /** Why any commit would be refused right now. Undefined if commits are accepted. */
  writeRefusal(): Failure | undefined;
  /** Undefined until this member has applied a configuration. */
  view(): View | undefined;
  /** Returns a function that removes the listener. */
  onViewChange(listener: () => void): () => void;
  status(): Status;
}

/**
 * Starts every feature's service. Features never import each other, so any that depend on one
 * another are wired together here.
 */
export function createServices(context: Context, opened: OpenShard<FeatureStates>): Services {
  const { shard, messaging, epochs } = opened;
  const feeds = new Feeds(context, shard);
  const rowWatchers = new RowWatchers(context, shard);
  const waiter = new ConditionWaiter(context, shard);

  const sites = new SiteService(context, shard, {
    waiter,
    messaging,
    mergeHere: mergeHere(context, shard),
    procedures: () => procedures.list(),
  });
  const { mergeSender } = sites;
  const recovery = new RecoveryService(context, shard, epochs, mergeSender);
  const merging = new MergeService(context, shard, waiter, {
    // Commits from an earlier epoch are older than the tentative commits, so they are merged first.
    maySend: (readRevision) => !recovery.diverged.isMerging && mergeSender.maySend(readRevision),
    send: mergeSender.send,
    get batchBytes() {
      return mergeSender.batchBytes;
    },
  });
  const procedures: ProcedureService = new ProcedureService(context, shard, opened.replication);

  return {
    keys: new KeyService(context, shard, feeds, merging.tentativeReads),
    topics: new TopicService(context, shard, feeds, opened.pendingEntries),
    leases: new LeaseService(context, shard),
    locks: new LockService(shard, rowWatchers),
    queues: new QueueService(context, shard, rowWatchers),
    procedures,
    groupCalls: new GroupCallService(context, shard, messaging, sites.messaging),
    appCheckpoints: new AppCheckpointService(context, shard),
    merging,
    sites,
    backups: new BackupService(context, shard, {
      waiter,
      files: opened.storeFiles,
      epochs,
      exportDiverged: (id, reply) => recovery.diverged.export(id, reply),
    }),
    recovery,
    administration: opened.administration,
    commit: (request, reply, onStage) => shard.commit(request, reply, onStage),
    token: () => (shard.localRefusal() ? '' : shard.tokens.ofRevision(shard.store.revision)),
    writeRefusal: () => shard.writeRefusal(),
    view: opened.view,
    onViewChange: (listener) => opened.viewChanged.listen(listener),
    status: () => ({
      ...opened.status(),
      ...merging.status,
      ...recovery.status,
      procedures: procedures.list(),
      site: sites.status(),
    }),
  };
}
