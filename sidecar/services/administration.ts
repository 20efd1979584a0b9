import { z } from 'zod';
import type { Context } from '../base/context.ts';
import { Failure, type Reply } from '../base/failure.ts';
import { count } from '../base/mark.ts';
import { idSchema, type Role, type Seat, seatOf } from '../group/roster.ts';
import { isSatisfied, planRequest } from '../group/roster-plan.ts';
import type { Channel } from '../group/router.ts';
import type { Engine } from '../replication/engine.ts';
import type { Readiness } from './readiness.ts';

const maxErrands = 64;

const wishSchema = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('leader'), view: count, to: idSchema.optional() }),
  z.object({
    kind: z.literal('seat'),
    id: idSchema,
    wanted: z.enum(['voter', 'learner', 'removed']),
    /** The roster that the asker knows. A late copy of the wish must not undo a later change. */
    rosterPosition: count,
  }),
]);

type Wish = z.infer<typeof wishSchema>;

interface Errand {
  readonly deadlineMs: number;
  /** Undefined once the wish has come true. */
  readonly wish: () => Wish | undefined;
  readonly finish: Reply<undefined>;
}

/**
 * Changes of leader and members, asked for through any member. The asker repeats its wish to whoever
 * leads until it sees it come true, and each leader judges it afresh. No entry is ever resubmitted.
 */
export class Administration {
  private readonly context: Context;
  private readonly engine: Engine;
  private readonly readiness: Readiness;
  private readonly wishes: Channel<{ errand: string; wish: Wish }>;
  private readonly refusals: Channel<{ errand: string; cause: string }>;
  private readonly errands = new Map<string, Errand>();

  constructor(context: Context, engine: Engine, readiness: Readiness) {
    const { router, leadership } = engine.group;

    this.context = context;
    this.engine = engine;
    this.readiness = readiness;
    this.wishes = router.channel(
      'wish',
      'control',
      z.object({ errand: idSchema, wish: wishSchema }),
      (from, { errand, wish }) => {
        const cause = this.grant(wish);

        if (cause !== undefined) {
          this.refusals.send(from, { errand, cause });
        }
      },
    );
    this.refusals = router.channel(
      'wish-refused',
      'control',
      z.object({ errand: idSchema, cause: z.string().max(1024) }),
      (_, { errand, cause }) => this.refuse(errand, cause),
    );

    leadership.changed.listen(() => context.clock.defer(() => this.pursueAll()));
    context.pulse.beat.listen(() => this.pursueAll());
  }

  transferLeadership(to: string, reply: Reply<string>): void {
    const { leadership, membership } = this.engine.group;

    this.afterStrongRead(reply, () => {
      const former = leadership.leader;
      const target = to === '' ? undefined : this.find(to);

      if (target instanceof Failure) {
        reply(target);
        return;
      }

      this.start(
        () => {
          const leader = leadership.liveLeader;
          const isDone =
            leader !== undefined && (target ? leader === target.id : leader !== former);

          return isDone ? undefined : { kind: 'leader', view: leadership.view, to: target?.id };
        },
        (failure) => reply(failure ?? membership.nameOf(leadership.leader ?? '')),
      );
    });
  }

  changeMember(nameOrId: string, wanted: Role | 'removed', reply: Reply<undefined>): void {
    const { membership } = this.engine.group;

    this.afterStrongRead(reply, () => {
      const seat = this.find(nameOrId);

      if (seat instanceof Failure) {
        reply(seat);
        return;
      }

      const { id } = seat;
      const isSelf = id === membership.selfId;

      this.start(() => {
        const roster = membership.committed;
        // A member that is removed drops its id, perhaps before it sees the roster without it.
        const isGone = isSelf && id !== membership.selfId;

        return isSatisfied(isGone ? undefined : seatOf(roster, id), wanted)
          ? undefined
          : { kind: 'seat', id, wanted, rosterPosition: roster?.position ?? 0 };
      }, reply);
    });
  }

  /** So that names are looked up in the present roster, and not in one that this member lags on. */
  private afterStrongRead(fail: (failure: Failure) => void, proceed: () => void): void {
    const refusal = this.readiness.strongRefusal();

    if (refusal === undefined) {
      this.engine.strongReads.await((failure) => (failure ? fail(failure) : proceed()));
    } else {
      fail(refusal);
    }
  }

  private find(nameOrId: string): Seat | Failure {
    const seats = this.engine.group.membership.committed?.seats ?? [];
    const [seat, namesake] = seats.filter(({ id, name }) => id === nameOrId || name === nameOrId);

    if (seat === undefined) {
      return new Failure(
        'NO_SUCH_MEMBER',
        `No member is called ${JSON.stringify(nameOrId.slice(0, 256))}.`,
      );
    }

    return namesake === undefined
      ? seat
      : new Failure(
          'CHANGE_REFUSED',
          `${seat.name} is being replaced. Name it by its id, or wait.`,
        );
  }

  private start(wish: Errand['wish'], finish: Errand['finish']): void {
    const { pulse, tuning, random } = this.context;

    if (this.errands.size >= maxErrands) {
      finish(new Failure('OVERLOADED', 'This member has too many changes waiting.'));
      return;
    }

    this.errands.set(random.id(), { wish, finish, deadlineMs: pulse.now() + 2 * tuning.requestMs });
    this.pursueAll();
  }

  private pursueAll(): void {
    const { leadership } = this.engine.group;

    for (const [errand, { wish: nextWish, deadlineMs }] of this.errands) {
      const wish = nextWish();

      if (wish === undefined) {
        this.finish(errand, undefined);
      } else if (this.context.pulse.now() >= deadlineMs) {
        this.finish(
          errand,
          new Failure('OUTCOME_UNKNOWN', 'The change has not happened yet, but may.'),
        );
      } else if (leadership.isLeader) {
        this.refuse(errand, this.grant(wish));
      } else if (leadership.liveLeader !== undefined) {
        this.wishes.send(leadership.liveLeader, { errand, wish });
      }
    }
  }

  /** On the leader. Returns the cause of a refusal. */
  private grant(wish: Wish): string | undefined {
    const { group, steward } = this.engine;

    if (wish.kind === 'leader') {
      return group.leadership.isLeader && wish.view === group.leadership.view
        ? this.handOver(wish.to)
        : undefined;
    }

    if (wish.rosterPosition !== group.membership.latest?.position) {
      return undefined;
    }

    const plan = steward.consider((seats, seen) => planRequest(seats, wish.id, wish.wanted, seen));

    return plan?.kind === 'refuse' ? plan.cause : undefined;
  }

  private handOver(to: string | undefined): string | undefined {
    const { membership, peers, identity } = this.engine.group;
    const { handover } = this.engine;
    const candidates = membership.voters.filter((id) => id !== identity.id && (to ?? id) === id);

    if (to !== undefined && candidates.length === 0) {
      return to === identity.id ? undefined : `${membership.nameOf(to)} is not a voter`;
    }

    if (!candidates.some((id) => peers.isUp(id))) {
      return to === undefined ? 'no other voter is up' : `${membership.nameOf(to)} is down`;
    }

    // One that is up but not yet fit to lead may be by the time that the wish comes again.
    const successor = handover.successors().find((id) => candidates.includes(id));

    if (successor !== undefined) {
      handover.begin(successor);
    }

    return undefined;
  }

  private refuse(errand: string, cause: string | undefined): void {
    if (cause !== undefined) {
      this.finish(errand, new Failure('CHANGE_REFUSED', `The change is refused: ${cause}.`));
    }
  }

  private finish(id: string, failure: Failure | undefined): void {
    const errand = this.errands.get(id);

    this.errands.delete(id);
    errand?.finish(failure);
  }
}
