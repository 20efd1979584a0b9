import { z } from 'zod';
import type { Context } from '../../base/context.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import { count } from '../../base/log-id.ts';
import type { Group } from '../../consensus/group.ts';
import { idSchema, policySchema } from '../../group/configuration.ts';
import type { Channel } from '../../transport/router.ts';

const maxLeaderRequests = 64;

// `rosterPosition` is the position of the configuration that the sender knows. The leader ignores a
// command with any other, so a delayed copy cannot undo a later change. `view` does the same for a
// transfer of leadership.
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

/** Executes a command on the leader. Returns the reason if it is refused. */
export type ExecuteAdminCommand = (command: AdminCommand) => string | undefined;

interface LeaderRequest {
  readonly deadlineMs: number;
  /** The command to send now: `wait` once the leader has done its part, undefined once done. */
  readonly nextCommand: () => AdminCommand | 'wait' | undefined;
  readonly finish: Reply<undefined>;
}

/**
 * Resends an admin command to the current leader until this member has applied its effect. Each
 * leader checks the command afresh against its own configuration, so no configuration entry is ever
 * resubmitted.
 */
export class LeaderRequests {
  private readonly context: Context;
  private readonly group: Group;
  private readonly execute: ExecuteAdminCommand;
  // On the wire, `errand` is the request's id and `wish` is its command.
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

  start(nextCommand: LeaderRequest['nextCommand'], finish: LeaderRequest['finish']): void {
    const { pulse, tuning, random } = this.context;

    if (this.requests.size >= maxLeaderRequests) {
      finish(new Failure('OVERLOADED', 'This member has too many changes waiting.'));
      return;
    }

    this.requests.set(random.id(), {
      nextCommand,
      finish,
      deadlineMs: pulse.now() + 2 * tuning.requestMs,
    });
    this.sendAll();
  }

  private sendAll(): void {
    for (const [id, { nextCommand, deadlineMs }] of this.requests) {
      const command = nextCommand();

      if (command === undefined) {
        this.finish(id, undefined);
      } else if (this.context.pulse.now() >= deadlineMs) {
        this.finish(
          id,
          new Failure('OUTCOME_UNKNOWN', 'The change has not happened yet, but may.'),
        );
      } else if (command !== 'wait') {
        this.send(id, command);
      }
    }
  }

  private send(id: string, command: AdminCommand): void {
    const { leadership } = this.group;

    if (leadership.isLeader) {
      this.refuse(id, this.execute(command));
    } else if (leadership.liveLeader !== undefined) {
      this.commands.send(leadership.liveLeader, { errand: id, wish: command });
    }
  }

  private refuse(id: string, cause: string | undefined): void {
    if (cause !== undefined) {
      this.finish(id, new Failure('CHANGE_REFUSED', `The change is refused: ${cause}.`));
    }
  }

  private finish(id: string, failure: Failure | undefined): void {
    const request = this.requests.get(id);

    this.requests.delete(id);
    request?.finish(failure);
  }
}
