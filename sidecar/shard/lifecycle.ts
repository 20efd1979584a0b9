import type { Context } from '../base/context.ts';
import { Failure } from '../base/failure.ts';
import type { ShardParts } from './parts.ts';
import type { Readiness } from './readiness.ts';
import type { Snapshots } from './reads/snapshots.ts';

const drainPollMs = 5;

type LifecycleParts = Pick<
  ShardParts,
  | 'group'
  | 'ordering'
  | 'handover'
  | 'replica'
  | 'checkpointer'
  | 'submitter'
  | 'readIndex'
  | 'transactionSender'
  | 'departure'
>;

/**
 * The ways in which a member leaves its group: a planned stop, a removal, and the end of its epoch.
 */
export class Lifecycle {
  private readonly context: Context;
  private readonly parts: LifecycleParts;
  private readonly readiness: Readiness;
  private readonly snapshots: Snapshots;

  constructor(context: Context, parts: LifecycleParts, readiness: Readiness, snapshots: Snapshots) {
    const { membership, handshake } = parts.group;

    this.context = context;
    this.parts = parts;
    this.readiness = readiness;
    this.snapshots = snapshots;

    membership.removed.listen(() => this.handleRemoval());
    parts.replica.halted.listen(() => this.abandonRequests('this member has stopped applying'));
    // Deferred, since the signal fires in the middle of a handshake.
    handshake.fenced.listen(() => context.clock.defer(() => this.restart('a later epoch')));
  }

  /**
   * Hands over this member's roles before a planned stop, so that the others do not have to wait
   * for the failure detector.
   */
  drain(done: () => void): void {
    const { group, ordering, handover, transactionSender, checkpointer, replica } = this.parts;
    const { leadership, peers } = group;
    const deadlineMs = this.context.clock.now() + 2 * this.context.tuning.handoverMs;
    const wasLeader = leadership.isLeader;

    const isQuiet = (): boolean => {
      handover.begin();

      // Until the successor leads, it may need this member's vote.
      const isHandingOver = handover.isUnderWay || (wasLeader && !leadership.liveLeader);

      return (
        !isHandingOver && !ordering.isNeeded && transactionSender.isIdle && this.snapshots.isIdle
      );
    };

    this.parts.departure.isDraining = true;
    this.parts.departure.began.emit();
    peers.announce();

    this.waitUntil(isQuiet, deadlineMs, () => {
      const { position } = replica.machine.applied;

      this.waitUntil(() => checkpointer.checkpointThrough(position), deadlineMs, done);
    });
  }

  stop(): void {
    this.parts.replica.machine.store.lsmTree.close();
    this.leaveGroup('this member is stopping');
  }

  /**
   * A member that is removed while it runs stays out, or the removal would be pointless. One that
   * is started after its removal is meant to return, and joins as a learner under a new id.
   */
  private handleRemoval(): void {
    const { identity, links, leadership } = this.parts.group;
    const { logger, random } = this.context;

    if (this.readiness.hasCaughtUp) {
      logger.warn({}, 'this member has been removed from the group');
      this.leaveGroup('this member has been removed');
    } else {
      logger.info({}, 'this member was removed while it was down, and will join again');
      leadership.leave('this member has been removed');
      links.hangUpOnAll();
      this.parts.departure.began.emit();
      this.parts.submitter.abandonAll('this member has been removed');
    }

    identity.update({ id: random.id() });
  }

  /** Restarts because the epoch has ended. `epoch-change.ts` does the rest at startup. */
  restart(cause: string): void {
    this.leaveGroup('its epoch has ended');
    this.context.restart(cause);
  }

  private leaveGroup(cause: string): void {
    const { group } = this.parts;

    group.leadership.retire(cause);
    group.links.stop();
    this.abandonRequests(cause);
  }

  private abandonRequests(cause: string): void {
    const { departure, submitter, readIndex } = this.parts;

    departure.began.emit();
    submitter.abandonAll(cause);
    readIndex.failAll(new Failure('NOT_READY', `The read was given up: ${cause}.`));
  }

  private waitUntil(isReached: () => boolean, deadlineMs: number, done: () => void): void {
    const { clock } = this.context;

    clock.defer(() => {
      if (clock.now() >= deadlineMs || isReached()) {
        done();
      } else {
        clock.after(drainPollMs, () => this.waitUntil(isReached, deadlineMs, done));
      }
    });
  }
}
