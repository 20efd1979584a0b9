import { z } from 'zod';
import type { Context } from '../../base/context.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import { count } from '../../base/log-id.ts';
import type { Group } from '../../consensus/group.ts';
import { idSchema, policySchema } from '../../group/configuration.ts';
import type { Channel } from '../../transport/router.ts';

const maxLeaderRequests = 64;

// `rosterPosition` is that of the roster that the asker knows. A late copy of a wish must not undo
// a later change.
const adminCommandSchema = z.discriminatedUnion('kind', [
  z.object({ kind: z.literal('leader'), view: count, to: idSchema.optional() }),
  z.object({
    kind: z.literal('seat'),
    id: idSchema,
    wanted: z.enum(['voter', 'learner', 'removed']),
    rosterPosition: count,
  }),
  z.object({ kind: z.literal('policy'), policy: policySchema, rosterPosition: count }),
]);

export type AdminCommand = z.infer<typeof adminCommandSchema>;

/** On the leader. Returns the cause of a refusal. */
export type ExecuteAdminCommand = (wish: AdminCommand) => string | undefined;

interface LeaderRequest {
  readonly deadlineMs: number;
  /** `wait` once the leader has done its part, and undefined once the wish has come true. */
  readonly wish: () => AdminCommand | 'wait' | undefined;
  readonly finish: Reply<undefined>;
}

/**
 * Repeats a wish to whoever leads until this member sees it come true. Each leader judges it afresh,
 * so no entry is ever resubmitted.
 */
export class LeaderRequests {
  private readonly context: Context;
  private readonly group: Group;
  private readonly execute: ExecuteAdminCommand;
  private readonly commands: Channel<{ errand: string; wish: AdminCommand }>;
  private readonly refusals: Channel<{ errand: string; cause: string }>;
  private readonly requests = new Map<string, LeaderRequest>();

  constructor(context: Context, group: Group, execute: ExecuteAdminCommand) {
    const { router, leadership } = group;

    this.context = context;
    this.group = group;
    this.execute = execute;
    this.commands = router.channel(
      'wish',
      'control',
      z.object({ errand: idSchema, wish: adminCommandSchema }),
      (from, { errand, wish }) => {
        const cause = execute(wish);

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

    leadership.changed.listen(() => context.clock.defer(() => this.sendAll()));
    context.pulse.beat.listen(() => this.sendAll());
  }

  start(wish: LeaderRequest['wish'], finish: LeaderRequest['finish']): void {
    const { pulse, tuning, random } = this.context;

    if (this.requests.size >= maxLeaderRequests) {
      finish(new Failure('OVERLOADED', 'This member has too many changes waiting.'));
      return;
    }

    this.requests.set(random.id(), {
      wish,
      finish,
      deadlineMs: pulse.now() + 2 * tuning.requestMs,
    });
    this.sendAll();
  }

  private sendAll(): void {
    for (const [errand, { wish: nextWish, deadlineMs }] of this.requests) {
      const wish = nextWish();

      if (wish === undefined) {
        this.finish(errand, undefined);
      } else if (this.context.pulse.now() >= deadlineMs) {
        this.finish(
          errand,
          new Failure('OUTCOME_UNKNOWN', 'The change has not happened yet, but may.'),
        );
      } else if (wish !== 'wait') {
        this.send(errand, wish);
      }
    }
  }

  private send(errand: string, wish: AdminCommand): void {
    const { leadership } = this.group;

    if (leadership.isLeader) {
      this.refuse(errand, this.execute(wish));
    } else if (leadership.liveLeader !== undefined) {
      this.commands.send(leadership.liveLeader, { errand, wish });
    }
  }

  private refuse(errand: string, cause: string | undefined): void {
    if (cause !== undefined) {
      this.finish(errand, new Failure('CHANGE_REFUSED', `The change is refused: ${cause}.`));
    }
  }

  private finish(id: string, failure: Failure | undefined): void {
    const errand = this.requests.get(id);

    this.requests.delete(id);
    errand?.finish(failure);
  }
}
