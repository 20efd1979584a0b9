import type { Context } from '../base/context.ts';
import type { InstallFeatures } from '../state/core.ts';
import { StagedSnapshot } from '../storage/mvcc/staged-snapshot.ts';
import { Administration } from './admin/administration.ts';
import type { Epochs } from './capabilities/epochs.ts';
import type { Messaging } from './capabilities/messaging.ts';
import type { PendingEntries } from './capabilities/pending-entries.ts';
import type { Replication } from './capabilities/replication.ts';
import type { StoreFiles } from './capabilities/store-files.ts';
import { describeStatus, describeView, watchView } from './describe-status.ts';
import { ForcedEpochs } from './epochs/forced-epochs.ts';
import { Lifecycle } from './lifecycle.ts';
import { LocalShard } from './local-shard.ts';
import { type ShardParts, startParts } from './parts.ts';
import { Readiness } from './readiness.ts';
import { OptimisticDeliveries } from './reads/optimistic-deliveries.ts';
import { Snapshots } from './reads/snapshots.ts';
import type { Shard, ShardEvent } from './shard.ts';
import type { ShardStatus, View } from './status.ts';
import { sendTicks } from './ticker.ts';

/**
 * A running shard: the `Shard`, the capabilities for features, and the controls for its process.
 */
export interface OpenShard<Features> {
  readonly shard: Shard<Features>;
  readonly messaging: Messaging;
  readonly replication: Replication;
  readonly pendingEntries: PendingEntries;
  readonly storeFiles: StoreFiles;
  readonly epochs: Epochs;
  readonly administration: Administration;
  readonly lifecycle: Pick<Lifecycle, 'drain' | 'stop'>;
  status(): ShardStatus;
  /** Undefined until this member has applied a configuration. */
  view(): View | undefined;
  readonly viewChanged: ShardEvent;
  /** For the simulator's checkers. */
  readonly parts: ShardParts<Features>;
}

/** Recovers the shard from disk and starts it. Throws `FatalError` for an unusable data folder. */
export function openShard<Features>(
  context: Context,
  install: InstallFeatures<Features>,
): OpenShard<Features> {
  const parts = startParts(context, install);
  const { group, replica, submitter } = parts;
  const readiness = new Readiness(context, parts);
  const snapshots = new Snapshots(context, parts, readiness);
  const lifecycle = new Lifecycle(context, parts, readiness, snapshots);
  // Ticks expire keys and leases, which frees space.
  const mayWrite = (): boolean => readiness.writeRefusal(false) === undefined;

  sendTicks(context, { leadership: group.leadership, replica, submitter, mayWrite });

  return {
    shard: new LocalShard(context, parts, readiness, snapshots),
    messaging: messagingOf(parts),
    replication: replicationOf(parts),
    pendingEntries: new OptimisticDeliveries(context, parts),
    storeFiles: storeFilesOf(parts),
    epochs: new ForcedEpochs(context, parts, (cause) => lifecycle.restart(cause)),
    administration: new Administration(context, parts, readiness),
    lifecycle,
    status: () => describeStatus(context, parts, readiness),
    view: () => describeView(parts),
    viewChanged: watchView(context, parts),
    parts,
  };
}

function messagingOf({ group }: ShardParts): Messaging {
  const { identity, leadership, membership, peers, router } = group;

  return {
    get selfId() {
      return identity.id;
    },
    get leader() {
      return leadership.leader;
    },
    get members() {
      return membership.latest?.seats ?? [];
    },
    isUp: (id) => id === identity.id || peers.isUp(id),
    channel: router.channel.bind(router),
  };
}

function replicationOf(parts: ShardParts): Replication {
  const { group, replica, submitter, transactionSender, leaderCertifier } = parts;
  const { writeBackOff } = transactionSender;

  return {
    get protocol() {
      return transactionSender.protocol;
    },
    get memberCount() {
      return group.membership.latest?.seats.length ?? 1;
    },
    get isBackingOff() {
      return !writeBackOff.isIdle;
    },
    holdsBack: writeBackOff.holds.bind(writeBackOff),
    knownOutcome: (request) => replica.machine.core.certifier.knownOutcome(request),
    send: transactionSender.sendAtOnce.bind(transactionSender),
    submit: submitter.submit.bind(submitter),
    setPrimaryExecutor(executor) {
      leaderCertifier.executor = executor;
    },
  };
}

function storeFilesOf({ replica, checkpointer, folder }: ShardParts): StoreFiles {
  return {
    get appliedPosition() {
      return replica.machine.applied.position;
    },
    get featureLevel() {
      return replica.machine.featureLevel;
    },
    get lsmTree() {
      return replica.machine.store.lsmTree;
    },
    checkpointThrough: (position) => checkpointer.checkpointThrough(position),
    stage: () => new StagedSnapshot(folder),
  };
}
