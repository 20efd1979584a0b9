import { isDeepStrictEqual } from 'node:util';
import { type Context, coalesce } from '../base/context.ts';
import { origin } from '../base/log-id.ts';
import { Signal } from '../base/signal.ts';
import { type Configuration, defaultPolicy, type MemberEntry } from '../group/configuration.ts';
import { majorityOf } from '../group/quorum.ts';
import type { ShardParts } from './parts.ts';
import type { Readiness } from './readiness.ts';
import type {
  MemberState,
  MemberStatus,
  Protocols,
  ShardStatus,
  View,
  Workload,
} from './status.ts';

type StatusParts = Pick<
  ShardParts,
  | 'group'
  | 'log'
  | 'commitment'
  | 'repair'
  | 'admission'
  | 'replica'
  | 'checkpointer'
  | 'stateTransfer'
  | 'submitter'
  | 'isWhole'
>;

export function describeStatus(
  context: Context,
  parts: StatusParts,
  readiness: Readiness,
): ShardStatus {
  const { identity, leadership, membership } = parts.group;
  const { applied, core } = parts.replica.machine;
  const { metadata } = core;
  const { name, id, groupName } = identity.record;
  const bootstrapRecord = identity.record.charter;
  const [state, waitingFor] = describeState(parts, readiness);
  const leader = leadership.liveLeader;

  return {
    name,
    id,
    state,
    waitingFor,
    group: groupName,
    groupId: bootstrapRecord?.groupId ?? '',
    epoch: bootstrapRecord?.epoch.number ?? 0,
    view: leadership.view,
    leader: leader === undefined ? '' : membership.nameOf(leader),
    ...describeProtocols(membership.latest),
    placement: (membership.latest?.policy ?? defaultPolicy).placement,

    workload: describeWorkload(context, parts),
    members: (membership.latest?.seats ?? [])
      .map((entry) => describeMember(context, parts, readiness, entry))
      .sort((left, right) => (left.name < right.name ? -1 : 1)),
    committed: parts.commitment.committed.position,
    applied: applied.position,
    stateHash: metadata.digest.hash.toString(16).padStart(12, '0'),
    stateHashPosition: metadata.digest.position,
    logBytes: parts.log.bytes,
    epochId: bootstrapRecord?.epoch.id ?? '',
    tailView: parts.log.tail.view,
    tailPosition: parts.log.tail.position,
    featureLevel: parts.replica.machine.featureLevel,
    offeredFeatureLevel: parts.group.ownFeatureLevels().offeredFeatureLevel,
  };
}

export function describeProtocols(configuration: Configuration | undefined): Protocols {
  const { protocol: ordering = 'sequencer', reason = '' } = configuration?.arrangement ?? {};
  const { ordering: wantedOrdering, replication } = configuration?.policy ?? defaultPolicy;
  const reasons =
    ordering === wantedOrdering
      ? ['it is the wanted protocol']
      : [reason, `${wantedOrdering} follows once enough voters are steady`];

  const orderingReason = reasons.filter(Boolean).join('; ');

  return { ordering, wantedOrdering, orderingReason, replication };
}

function describeWorkload({ counters, pulse }: Context, { submitter }: StatusParts): Workload {
  const { quickestBatchMs } = submitter;

  return {
    uptimeMs: Math.round(pulse.now()),
    commits: counters.committedTransactions,
    writes: counters.submittedWrites,
    transactions: counters.submittedTransactions,
    lostTransactions: counters.lostTransactions,
    readBytes: counters.submittedReadBytes,
    calls: counters.receivedCalls,
    sampledCalls: counters.sampledCalls,
    contendedCalls: counters.sampledContendedCalls,
    callSteps: counters.sampledCallSteps,
    callBytes: counters.sampledCallBytes,
    batches: counters.deliveredBatches,
    batchBytes: counters.deliveredBatchBytes,
    batchMs: Math.round(counters.deliveredBatchMs),
    quickestBatchMs: Number.isFinite(quickestBatchMs) ? Math.ceil(quickestBatchMs) : 0,
  };
}

export function describeView({ group, replica }: StatusParts): View | undefined {
  const { configuration } = replica.machine;

  return (
    configuration && {
      number: configuration.view,
      position: configuration.position,
      leader: configuration.seats.find(({ id }) => id === configuration.leader)?.name ?? '',
      members: configuration.seats.map(({ id, name, role, active }) => ({
        id,
        name,
        role,
        active,
        reachable: id === group.identity.id || group.peers.isUp(id),
      })),
      ordering: configuration.arrangement.protocol,
      canCommit:
        group.leadership.liveLeader !== undefined && group.leadership.view === configuration.view,
    }
  );
}

function describeState(
  parts: StatusParts,
  readiness: Readiness,
): [MemberState, waitingFor: string] {
  const { group, repair, replica, stateTransfer, admission, checkpointer } = parts;
  const { leadership, membership, handshake, identity } = group;
  const data = stateTransfer.waitingFor ?? 'the rest of the log';

  if (identity.record.fenced ?? identity.record.refounding) {
    return ['joining', 'its restart into a new epoch'];
  }

  if (leadership.hasRetired) {
    return ['removed', 'a restart, to join again as a new learner'];
  }

  if (identity.record.charter === undefined) {
    return ['forming', handshake.waitingFor()];
  }

  if (replica.halt !== undefined) {
    return ['halted', replica.halt];
  }

  if (!membership.isAdmitted) {
    const isSeparate = handshake.separateMembers.list().length > 0;

    return ['joining', admission.waitingFor + (isSeparate ? ', or `quorate rejoin`' : '')];
  }

  if (!parts.isWhole()) {
    return ['repairing', repair.waitingFor ?? data];
  }

  if (leadership.liveLeader === undefined) {
    return ['no-quorum', describeMissingVoters(parts)];
  }

  if (!readiness.hasCaughtUp || readiness.isLagging(replica.machine.applied.position)) {
    return ['catching-up', data];
  }

  if (readiness.awaitsRestore) {
    return ['awaiting-restore', 'a backup to be restored'];
  }

  return ['ready', checkpointer.isDiskFull ? 'room on its disk, to take writes' : ''];
}

function describeMissingVoters({ group }: StatusParts): string {
  const { membership, peers, identity } = group;
  const { voters } = membership;
  const missing = voters.filter((id) => id !== identity.id && !peers.reportOf(id)?.isWhole);
  const shortBy = majorityOf(voters.length) - (voters.length - missing.length);
  const names = missing.map((id) => membership.nameOf(id)).join(', ');

  return shortBy > 0 ? `a majority: ${shortBy} more of the voters ${names}` : 'an election';
}

function describeMember(
  { options }: Context,
  { group, replica, checkpointer, log }: StatusParts,
  readiness: Readiness,
  { id, name, role }: MemberEntry,
): MemberStatus {
  const { peers, identity, membership } = group;
  const isSelf = id === identity.id;
  const peer = peers.get(id);
  const heartbeat = peer?.heartbeat;
  const applied = isSelf ? replica.machine.applied.position : (heartbeat?.report.applied ?? 0);
  const reachable = isSelf || peers.isUp(id);
  const tail = isSelf ? log.tail : (heartbeat?.report.tail ?? origin);
  const levels = isSelf ? group.ownFeatureLevels() : heartbeat?.report;

  const hears = (other: string): boolean =>
    isSelf ? peers.hearsDirectly(other) : heartbeat?.hears.includes(other) === true;

  return {
    id,
    name,
    role,
    endpoint: isSelf ? options.endpoint : (peer?.endpoint ?? ''),
    peerAddress: isSelf ? options.peerAddress : (peer?.address ?? ''),
    zone: isSelf ? options.zone : (peer?.zone ?? ''),
    applied,
    reachable,
    lagging: readiness.isLagging(applied),
    diskFull: isSelf ? checkpointer.isDiskFull : peers.reportOf(id)?.isDiskFull === true,
    halted: isSelf ? replica.halt !== undefined : peers.reportOf(id)?.isHalted === true,
    cannotHear: (membership.latest?.seats ?? [])
      .filter((other) => reachable && other.id !== id && !hears(other.id))
      .map((other) => other.name),
    tailView: tail.view,
    tailPosition: tail.position,
    offeredFeatureLevel: levels?.offeredFeatureLevel ?? 0,
    supportedFeatureLevel: levels?.supportedFeatureLevel ?? 0,
    storedFeatureLevel: levels?.storedFeatureLevel ?? 0,
  };
}

/** Returns a signal that fires whenever the result of `describeView` changes. */
export function watchView(context: Context, parts: StatusParts): Signal {
  const changed = new Signal();
  let last = describeView(parts);

  const compare = (): void => {
    const view = describeView(parts);

    if (view && !isDeepStrictEqual(view, last)) {
      last = view;
      changed.emit();
    }
  };
  const compareSoon = coalesce(context.clock, compare);

  parts.replica.delivered.listen(({ kind }) => {
    if (kind === 'roster') {
      compare();
    }
  });
  parts.replica.replaced.listen(compareSoon);
  parts.group.leadership.changed.listen(compareSoon);
  parts.group.peers.detector.changed.listen(compareSoon);

  return changed;
}
