import { type Context, createContext } from '../base/context.ts';
import type { Counters } from '../base/counters.ts';
import type { Environment } from '../base/environment.ts';
import { Failure } from '../base/failure.ts';
import type { MemberOptions } from '../base/options.ts';
import type { Services } from '../services/contract.ts';
import { Engine } from '../shard/open-shard.ts';
import { Readiness } from '../shard/readiness.ts';
import { Snapshots } from '../shard/reads/snapshots.ts';
import { keepTime } from '../shard/ticker.ts';
import { createServices } from './services.ts';

const drainPollMs = 5;

/** The whole core of one sidecar. It touches nothing but the environment that it is given. */
export class Member {
  readonly services: Services;
  readonly counters: Counters;
  /** For the simulator's checkers. */
  readonly engine: Engine;

  private readonly context: Context;
  private readonly readiness: Readiness;
  private readonly snapshots: Snapshots;

  /** Recovers and starts. Throws `FatalError` for a data folder that it must not use. */
  constructor(options: MemberOptions, environment: Environment) {
    const context = createContext(options, environment);
    const engine = new Engine(context);
    const { group, replica, submitter } = engine;

    this.context = context;
    this.engine = engine;
    this.counters = context.counters;
    this.readiness = new Readiness(context, engine);
    this.snapshots = new Snapshots(context, engine, this.readiness);
    this.services = createServices(context, engine, this.readiness, this.snapshots, (cause) =>
      this.restart(cause),
    );

    keepTime(context, {
      leadership: group.leadership,
      replica,
      submitter,
      mayWrite: () => this.readiness.writeRefusal() === undefined,
    });
    group.membership.removed.listen(() => this.handleRemoval());
    // In a later turn, since the links are in the middle of a handshake.
    group.handshake.fenced.listen(() => context.clock.defer(() => this.restart('a later epoch')));
    context.pulse.start();
  }

  /** Prepares for a planned stop, so that nobody waits for this member to be missed. */
  drain(done: () => void): void {
    const { group, ordering, handover, transactionSender, checkpointer, replica } = this.engine;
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

    this.engine.isDraining = true;
    this.engine.departing.emit();
    peers.announce();

    this.waitUntil(isQuiet, deadlineMs, () => {
      const { position } = replica.machine.applied;

      this.waitUntil(() => checkpointer.checkpointThrough(position), deadlineMs, done);
    });
  }

  stop(): void {
    this.context.pulse.stop();
    this.engine.replica.machine.store.lsmTree.close();
    this.leaveGroup('this member is stopping');
  }

  /**
   * A member removed while it ran stays out, or removing it would be of no use. One that is started
   * after its removal is meant to be back, and joins as a learner under a new id.
   */
  private handleRemoval(): void {
    const { identity, links, leadership } = this.engine.group;
    const { logger, random } = this.context;

    if (this.readiness.hasBeenLevel) {
      logger.warn({}, 'this member has been removed from the group');
      this.leaveGroup('this member has been removed');
    } else {
      logger.info({}, 'this member was removed while it was down, and will join again');
      leadership.leave('this member has been removed');
      links.hangUpOnAll();
      this.engine.departing.emit();
      this.engine.submitter.abandonAll('this member has been removed');
    }

    identity.update({ id: random.id() });
  }

  /** Its epoch has ended. The rest is done as it starts again. */
  private restart(cause: string): void {
    this.leaveGroup('its epoch has ended');
    this.context.restart(cause);
  }

  private leaveGroup(cause: string): void {
    const { group, submitter, readIndex } = this.engine;

    group.leadership.retire(cause);
    group.links.stop();
    this.engine.departing.emit();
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
