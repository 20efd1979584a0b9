import { defined } from '../base/assert.ts';
import type { Context } from '../base/context.ts';
import { Failure } from '../base/failure.ts';
import { memberOf } from '../group/configuration.ts';
import { isMajority } from '../group/quorum.ts';
import type { ShardParts } from './parts.ts';
import { Tokens } from './requests/tokens.ts';

/** A member lags if it has yet to apply what was committed this long ago. */
const lagMs = 2000;

const noQuorum = new Failure(
  'NO_QUORUM',
  'This member is not in touch with a majority of the voters.',
);

export const siteIsSettling: Failure = new Failure(
  'NOT_READY',
  "This site is putting a copy of the primary's data in place.",
);

type ReadinessParts = Pick<
  ShardParts,
  | 'group'
  | 'log'
  | 'submitter'
  | 'commitment'
  | 'replica'
  | 'checkpointer'
  | 'transactionSender'
  | 'departure'
>;

/** Whether this member can serve, and if not, why. */
export class Readiness {
  private readonly parts: ReadinessParts;
  private readonly isForRestore: boolean;
  /** The group's commit position at each heartbeat of the last `lagMs`, oldest first. */
  private readonly recentlyCommitted: number[] = [];
  private caughtUp = false;
  private isMajorityFull = false;
  private epochTokens: Tokens | undefined;

  constructor(context: Context, parts: ReadinessParts) {
    this.parts = parts;
    this.isForRestore = context.options.awaitsRestore;

    context.pulse.beat.listen(() => {
      const { peers, membership } = parts.group;
      const reported = peers.reports().map(([, report]) => report.committed.position);

      this.recentlyCommitted.push(Math.max(parts.commitment.committed.position, ...reported));
      // A voter that is down counts as having no room. If a majority is down, though, the refusal
      // should be NO_QUORUM and not DISK_FULL.
      const isUp = (id: string): boolean => id === membership.selfId || peers.isUp(id);
      const hasRoom = (id: string): boolean => isUp(id) && !peers.reportOf(id)?.isDiskFull;

      this.isMajorityFull =
        isMajority(membership.voters, isUp) && !isMajority(membership.voters, hasRoom);

      if (this.recentlyCommitted.length > lagMs / context.tuning.heartbeatMs) {
        this.recentlyCommitted.shift();
      }
    });
    parts.replica.advanced.listen(() => this.noticeCatchUp());
    parts.group.peers.reported.listen(() => this.noticeCatchUp());
  }

  /** May be used only while `localRefusal` returns undefined. */
  get tokens(): Tokens {
    const bootstrapRecord = this.parts.group.identity.record.charter;
    this.epochTokens ??= new Tokens(
      defined(bootstrapRecord, 'a member that serves has a group').epoch,
    );

    return this.epochTokens;
  }

  /** This member has caught up with a leader at least once since it started. */
  get hasCaughtUp(): boolean {
    return this.caughtUp;
  }

  get isMember(): boolean {
    const { group, replica } = this.parts;

    return memberOf(replica.machine.configuration, group.identity.id) !== undefined;
  }

  get awaitsRestore(): boolean {
    return this.isForRestore && this.parts.group.identity.record.charter?.epoch.number === 1;
  }

  isLagging(applied: number): boolean {
    return applied < (this.recentlyCommitted[0] ?? 0);
  }

  /** Why not even a local read can be served. */
  localRefusal(): Failure | undefined {
    const { group, replica, departure } = this.parts;

    if (group.leadership.hasRetired) {
      const { fenced, refounding } = group.identity.record;
      const cause =
        (fenced ?? refounding) ? 'restarting into a new epoch' : 'no longer in the group';

      return new Failure('NOT_READY', `This member is ${cause}.`);
    }

    if (departure.isDraining) {
      return new Failure('NOT_READY', 'This member is stopping.');
    }

    if (replica.halt !== undefined) {
      return new Failure(
        'NOT_READY',
        `This member has stopped applying. It needs ${replica.halt}.`,
      );
    }

    if (!replica.isWhole) {
      return new Failure('NOT_READY', 'This member is rebuilding its store.');
    }

    if (this.awaitsRestore) {
      return new Failure('NOT_READY', 'This group is waiting for a backup to be restored.');
    }

    if (replica.machine.core.history.isSettling) {
      return siteIsSettling;
    }

    if (this.isMember && group.identity.record.charter !== undefined) {
      return undefined;
    }

    // With no checkpoint to start from, only a majority can tell how much of the log is committed.
    return group.membership.isAdmitted && group.leadership.liveLeader === undefined
      ? noQuorum
      : new Failure('NOT_READY', "This member does not have the group's data yet.");
  }

  /** Why a strong read cannot be served. A short election is waited out, not refused. */
  strongRefusal(): Failure | undefined {
    const { group, replica } = this.parts;
    const refusal = this.localRefusal();

    if (refusal === undefined && group.leadership.isLongLeaderless) {
      return noQuorum;
    }

    // Until this member has applied the configuration that begins its epoch, it would present the
    // old epoch's uncommitted entries as committed, to clients and to other sites.
    const isInEpoch =
      replica.machine.configuration?.epoch.id === group.identity.record.charter?.epoch.id;

    if (refusal === undefined && (!isInEpoch || this.isLagging(replica.machine.applied.position))) {
      return new Failure('NOT_READY', 'This member is catching up.');
    }

    return refusal;
  }

  /** A write that adds no data may use a full disk's reserve, since deletes are the way out. */
  writeRefusal(addsData = true): Failure | undefined {
    const { log, submitter, checkpointer, transactionSender } = this.parts;

    if (!log.canAppend) {
      return new Failure('DISK_FULL', "This member's disk has no room even to log a delete.");
    }

    if (addsData && !checkpointer.hasRoomFor(submitter.pendingBytes)) {
      return new Failure('DISK_FULL', "This member's disk is full. Reads and deletes go on.");
    }

    if (addsData && this.isMajorityFull) {
      return new Failure(
        'DISK_FULL',
        'The disks of too many voters are full. Reads and deletes go on.',
      );
    }

    if (transactionSender.isFull) {
      return new Failure('OVERLOADED', 'This member has too many commits in flight.');
    }

    return this.strongRefusal();
  }

  private noticeCatchUp(): void {
    if (this.caughtUp) {
      return;
    }

    const { leadership, peers } = this.parts.group;
    const { applied } = this.parts.replica.machine;
    const leaderCommitted = peers.reportOf(leadership.leader ?? '')?.committed.position ?? 0;

    this.caughtUp =
      leadership.leader !== undefined &&
      applied.view === leadership.view &&
      applied.position >= leaderCommitted &&
      this.isMember;
  }
}
