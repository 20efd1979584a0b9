import type { Context } from '../../base/context.ts';
import { Failure } from '../../base/failure.ts';
import type { DivergedCopyRef, MemberRecord } from '../../group/identity.ts';
import { forkOfCopy, rebased, type SeparateMember } from '../../group/separate-epochs.ts';
import type { StagedSnapshot } from '../../storage/mvcc/staged-snapshot.ts';
import type { Epochs, OpenCopy } from '../capabilities/epochs.ts';
import type { ShardParts } from '../parts.ts';
import { DivergedCopy } from './diverged-copy.ts';
import { removeStrayCopies } from './epoch-change.ts';

type EpochStart = Omit<NonNullable<MemberRecord['refounding']>, 'epochId'>;

type EpochParts = Pick<ShardParts, 'group' | 'log' | 'replica' | 'install'>;

const wrongEpoch = new Failure(
  'WRONG_EPOCH',
  'The request is for another epoch, or one that has just ended.',
);

/**
 * Forced recovery and restore, the two ways to start a new epoch. Either can lose commits, so only
 * an administrator's request starts one, never a timeout.
 */
export class ForcedEpochs implements Epochs {
  private readonly context: Context;
  private readonly parts: EpochParts;
  private readonly restart: (cause: string) => void;

  constructor(context: Context, parts: EpochParts, restart: (cause: string) => void) {
    this.context = context;
    this.parts = parts;
    this.restart = restart;
  }

  get number(): number {
    return this.parts.group.identity.record.charter?.epoch.number ?? 0;
  }

  get recoveryObstacle(): string {
    const { group, replica } = this.parts;
    const { leadership, membership, identity } = group;

    if (leadership.hasRetired || identity.record.fenced) {
      return 'this member is leaving its epoch';
    }

    if (leadership.liveLeader !== undefined) {
      return `the group has a leader, ${membership.nameOf(leadership.liveLeader)}, and needs no recovery`;
    }

    if (!membership.isAdmitted || !this.hasHadData) {
      return this.divergedCopies.length > 0
        ? 'this member has only a diverged copy. Export that, and restore it as a backup'
        : "this member has never had the group's data";
    }

    if (replica.halt !== undefined) {
      return `this member is halted, and needs ${replica.halt}`;
    }

    return replica.needsSnapshot
      ? "this member's store is damaged, and its log cannot rebuild it"
      : '';
  }

  refusalFor(epochId: string): Failure | undefined {
    const { identity, membership, leadership } = this.parts.group;
    const { fenced, refounding } = identity.record;
    const bootstrapRecord = identity.record.charter;

    if (bootstrapRecord === undefined || !membership.isAdmitted) {
      return new Failure('NOT_READY', 'This member is not in a group yet.');
    }

    if (epochId !== bootstrapRecord.epoch.id || fenced || refounding || leadership.hasRetired) {
      return wrongEpoch;
    }

    return undefined;
  }

  recover(epochId: string): number | Failure {
    const { applied, store } = this.parts.replica.machine;
    const obstacle = this.recoveryObstacle;
    const refusal =
      this.refusalFor(epochId) ??
      (obstacle
        ? new Failure('CHANGE_REFUSED', `There is no recovery from here: ${obstacle}.`)
        : undefined);

    return refusal ?? this.begin({ position: applied.position, revision: store.revision });
  }

  get separateMembers(): SeparateMember[] {
    return this.parts.group.handshake.separateMembers.list();
  }

  rejoin(epochId: string, keptEpochId: string): Failure | undefined {
    const { identity, handshake } = this.parts.group;
    const { charter: own, fenced, refounding } = identity.record;
    const kept = handshake.separateMembers.recordOf(keptEpochId);

    if (own?.epoch.id !== epochId || fenced || refounding) {
      return wrongEpoch;
    }

    if (kept === undefined) {
      return new Failure(
        'CHANGE_REFUSED',
        'This member has not met that epoch lately. The two sides must reach each other.',
      );
    }

    // The first release could not read the member record.
    if (identity.storedFeatureLevel < 1) {
      return new Failure(
        'CHANGE_REFUSED',
        'This member is at feature level 0. Back it up, and start it with an empty folder.',
      );
    }

    const present = { id: this.context.random.id(), epoch: own.epoch };
    const copy = this.hasHadData ? rebased(present, own, kept) : present;
    // A member that goes back to an epoch has nothing of it that the epoch lacks.
    const others = this.divergedCopies.filter(({ epoch }) => epoch.id !== keptEpochId);

    identity.update({
      fenced: { charter: kept, copy },
      diverged: others.map((earlier) => rebased({ ...earlier, isCarriedOver: true }, own, kept)),
    });
    this.restart('a separate epoch that is kept');

    return undefined;
  }

  holdersBelow(featureLevel: number): string[] {
    const { identity, membership, peers, ownFeatureLevels } = this.parts.group;

    if (featureLevel <= identity.storedFeatureLevel) {
      return [];
    }

    // As when the leader raises the level, a member that is down may come back with any build.
    return (membership.latest?.seats ?? []).flatMap(({ id, name }) => {
      const offer = id === identity.id ? ownFeatureLevels().offeredFeatureLevel : peers.offerOf(id);

      return (offer ?? 0) < featureLevel ? name : [];
    });
  }

  restore({ checkpoint, manifest }: StagedSnapshot, featureLevel: number): number {
    // Nothing reads the staged files until `begin` has named them in the member record.
    this.parts.group.identity.raiseStoredFeatureLevel(featureLevel);

    return this.begin({ position: checkpoint?.logId.position ?? 0, revision: 0, backup: manifest });
  }

  get divergedCopies(): readonly DivergedCopyRef[] {
    return this.parts.group.identity.record.diverged ?? [];
  }

  forkOf(copy: DivergedCopyRef): number | undefined {
    const bootstrapRecord = this.parts.group.identity.record.charter;

    return bootstrapRecord && forkOfCopy(copy, bootstrapRecord);
  }

  sharesLogToFork({ epoch }: DivergedCopyRef, opened: OpenCopy): boolean {
    const { identity, membership } = this.parts.group;
    const forkLogId = membership.latest?.epoch.forkLogId;
    const isPrevious = identity.record.charter?.ancestors[0]?.id === epoch.id;

    return isPrevious && forkLogId !== undefined && opened.hasEntry(forkLogId);
  }

  openCopy(copy: DivergedCopyRef): OpenCopy {
    return new DivergedCopy(this.context, copy, this.parts.install);
  }

  openCopyForExport(copy: DivergedCopyRef): OpenCopy {
    const { identity } = this.parts.group;
    const opened = this.openCopy(copy);
    const noted = { ...copy, committedRevision: opened.committedRevision };

    if (identity.storedFeatureLevel >= 1) {
      identity.update({
        diverged: this.divergedCopies.map((each) => (each.id === copy.id ? noted : each)),
      });
    }

    return opened;
  }

  removeCopy(copy: DivergedCopyRef): void {
    const { identity } = this.parts.group;

    identity.update({ diverged: this.divergedCopies.filter(({ id }) => id !== copy.id) });
    removeStrayCopies(this.context.disk, identity);
  }

  private get hasHadData(): boolean {
    const { log, replica } = this.parts;

    return (log.lastConfiguration ?? replica.machine.configuration) !== undefined;
  }

  private begin(from: EpochStart): number {
    const { group, replica } = this.parts;
    const epochId = this.context.random.id();
    const { coordination } = replica.machine.core;
    const lastFence = group.identity.storedFeatureLevel >= 1 ? coordination.lastFence : undefined;

    group.identity.update({ refounding: { ...from, epochId, lastFence } });
    this.restart(from.backup === undefined ? 'a forced recovery' : 'a restore');

    return this.number + 1;
  }
}
