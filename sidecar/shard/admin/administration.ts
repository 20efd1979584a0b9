import { isDeepStrictEqual } from 'node:util';
import { defined } from '../../base/assert.ts';
import type { Context } from '../../base/context.ts';
import { Failure, type Reply } from '../../base/failure.ts';
import { limits } from '../../base/limits.ts';
import { orderingNames, replicationNames } from '../../base/options.ts';
import { isSatisfied } from '../../consensus/configuration-plan.ts';
import {
  type MemberEntry,
  memberOf,
  type Placement,
  type Policy,
  placementSchema,
  type Role,
} from '../../group/configuration.ts';
import { describeProtocols } from '../describe-status.ts';
import type { ShardParts } from '../parts.ts';
import type { Readiness } from '../readiness.ts';
import type { Protocols } from '../status.ts';
import { type AdminParts, executeAdminCommand } from './admin-commands.ts';
import { LeaderRequests } from './leader-requests.ts';

/** How long a switch waits for the requested ordering protocol to run, in units of `steadyMs`. */
const switchTimeoutPeriods = 2.5;

/** An empty name leaves that protocol as it is. */
export interface WantedProtocols {
  readonly ordering: string;
  readonly replication: string;
}

/** Admin requests to change the leader, the members or the protocols. Any member accepts them. */
export class Administration {
  private readonly context: Context;
  private readonly parts: AdminParts & Pick<ShardParts, 'readIndex'>;
  private readonly readiness: Readiness;
  private readonly leaderRequests: LeaderRequests;

  constructor(
    context: Context,
    parts: AdminParts & Pick<ShardParts, 'readIndex'>,
    readiness: Readiness,
  ) {
    this.context = context;
    this.parts = parts;
    this.readiness = readiness;
    this.leaderRequests = new LeaderRequests(context, parts.group, (command) =>
      executeAdminCommand(context.options, parts, command),
    );
  }

  /** An empty name means any other voter. Replies with the new leader's name. */
  transferLeadership(to: string, reply: Reply<string>): void {
    const { leadership, membership, peers } = this.parts.group;

    this.afterStrongRead(reply, () => {
      const former = leadership.leader;
      const target = to === '' ? undefined : this.find(to);

      if (target instanceof Failure) {
        reply(target);
        return;
      }

      if (target && peers.reportOf(target.id)?.isHalted) {
        reply(
          new Failure('CHANGE_REFUSED', `${target.name} is halted, and needs a newer version.`),
        );
        return;
      }

      this.leaderRequests.start(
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
    const { membership } = this.parts.group;

    this.afterStrongRead(reply, () => {
      const entry = this.find(nameOrId);

      if (entry instanceof Failure) {
        reply(entry);
        return;
      }

      const { id } = entry;
      const isSelf = id === membership.selfId;

      this.leaderRequests.start(() => {
        const configuration = membership.committed;
        // A removed member takes a new id, perhaps before it sees the configuration without it.
        const isGone = isSelf && id !== membership.selfId;

        return isSatisfied(isGone ? undefined : memberOf(configuration, id), wanted)
          ? undefined
          : { kind: 'seat', id, wanted, rosterPosition: configuration?.position ?? 0 };
      }, reply);
    });
  }

  /**
   * Replies once the requested protocols run. If the members are not steady enough for the ordering
   * protocol, it replies after a timeout with the one that runs instead.
   */
  switchProtocols({ ordering, replication }: WantedProtocols, reply: Reply<Protocols>): void {
    const { tuning, pulse } = this.context;
    const { membership } = this.parts.group;
    const changes = { ...(ordering && { ordering }), ...(replication && { replication }) };
    let givesUpAtMs: number | undefined;

    const isSettled = (): boolean => {
      const running = membership.committed?.arrangement.protocol;

      givesUpAtMs ??= pulse.now() + switchTimeoutPeriods * tuning.steadyMs;

      return ordering === '' || running === ordering || pulse.now() >= givesUpAtMs;
    };

    const problem =
      ordering + replication === ''
        ? 'Name an ordering protocol, a replication protocol or both.'
        : (this.findUnknown('ordering', ordering, orderingNames) ??
          this.findUnknown('replication', replication, replicationNames));

    if (problem !== undefined) {
      reply(new Failure('INVALID_REQUEST', problem));
      return;
    }

    this.afterStrongRead(reply, () =>
      this.changePolicy(changes, isSettled, (failure) =>
        reply(failure ?? describeProtocols(membership.committed)),
      ),
    );
  }

  placeLeader(placement: Placement, reply: Reply<undefined>): void {
    if (!placementSchema.safeParse(placement).success) {
      const most = limits.maxNameBytes;

      reply(new Failure('INVALID_REQUEST', `A name or a zone has at most ${most} characters.`));
      return;
    }

    this.afterStrongRead(reply, () => {
      const entry = placement.member === '' ? undefined : this.find(placement.member);

      if (entry instanceof Failure) {
        reply(entry);
      } else {
        // The member is stored by name, so that the placement applies to its replacement too.
        const member = entry?.name ?? '';

        this.changePolicy({ placement: { ...placement, member } }, () => true, reply);
      }
    });
  }

  private findUnknown(kind: string, name: string, names: readonly string[]): string | undefined {
    const offered = names.filter((each) => this.context.options.protocols.includes(each));

    return name === '' || offered.includes(name)
      ? undefined
      : `The ${kind} protocols of this version are ${offered.join(', ')}.`;
  }

  private changePolicy(
    changes: Partial<Policy>,
    isSettled: () => boolean,
    finish: Reply<undefined>,
  ): void {
    const { membership } = this.parts.group;
    let isCommitted = false;

    this.leaderRequests.start(() => {
      const configuration = defined(
        membership.committed,
        'a member that serves has a configuration',
      );
      const policy = { ...configuration.policy, ...changes };

      // Once the change has committed it is never resent, since that could undo a later change by
      // someone else.
      isCommitted ||= isDeepStrictEqual(policy, configuration.policy);

      if (isCommitted) {
        return isSettled() ? undefined : 'wait';
      }

      return { kind: 'policy', policy, rosterPosition: configuration.position };
    }, finish);
  }

  /**
   * Waits for a read index, so that names are looked up in the current configuration even if this
   * member was lagging.
   */
  private afterStrongRead(fail: (failure: Failure) => void, proceed: () => void): void {
    const refusal = this.readiness.strongRefusal();

    if (refusal === undefined) {
      this.parts.readIndex.await((failure) => (failure ? fail(failure) : proceed()));
    } else {
      fail(refusal);
    }
  }

  private find(nameOrId: string): MemberEntry | Failure {
    const members = this.parts.group.membership.committed?.seats ?? [];
    const [entry, duplicate] = members.filter(
      ({ id, name }) => id === nameOrId || name === nameOrId,
    );

    if (entry === undefined) {
      return new Failure(
        'NO_SUCH_MEMBER',
        `No member is called ${JSON.stringify(nameOrId.slice(0, 256))}.`,
      );
    }

    return duplicate === undefined
      ? entry
      : new Failure(
          'CHANGE_REFUSED',
          `${entry.name} is being replaced. Name it by its id, or wait.`,
        );
  }
}
