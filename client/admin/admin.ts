import type { OptionRules } from '../../platform/options.ts';
import { Role as WireRole } from '../../proto/generated/quorate/v1/group.ts';
import { type Budget, toBudget } from '../base/budget.ts';
import { eagerly } from '../base/eagerly.ts';
import { invalid } from '../base/error.ts';
import { refuseExtraOptions } from '../base/extra-arguments.ts';
import { toText } from '../base/inputs.ts';
import { requestLimits } from '../base/limits.ts';
import { callRules, checkOptions } from '../base/options.ts';
import type * as merge from '../merge-types.ts';
import { toProcedureName } from '../store/procedure-call.ts';
import { ask, change } from '../transport/calls.ts';
import type { Endpoints } from '../transport/endpoints.ts';
import { type Method, methods } from '../transport/wire.ts';
import type { CallOptions, Ordering, Replication, Role } from '../types.ts';
import { download, upload } from './backups.ts';
import {
  fromConflict,
  toBoolean,
  toIdentifier,
  toMergeSettings,
  toSiteSettings,
} from './merge-messages.ts';
import type { Placement, Status } from './status-types.ts';

const maxNameBytes = 253;

/** Options that a caller may expect to hold a change back. */
const safeguards = ['conditions', 'fence', 'dryRun', 'verifyOnly'];

const rules = {
  plain: callRules('This admin call', [], safeguards),
  protocols: {
    subject: 'switchProtocols',
    takes: ['ordering', 'replication'],
    refuses: safeguards,
  },
  placement: {
    subject: 'A placement',
    takes: ['member', 'zone', 'followsSender'],
    refuses: safeguards,
  },
  registration: callRules('registerProcedure', ['owner'], safeguards),
  conflicts: callRules('conflicts', [], ['prefix', 'limit', 'filter']),
  resolution: callRules('resolveConflict', ['apply'], safeguards),
  backup: callRules('A backup', ['diverged'], ['prefix', 'snapshot']),
  restore: callRules('A restore', ['epochId', 'verifyOnly'], [...safeguards, 'prefix']),
  promotion: { subject: 'A promotion', takes: ['term', 'force'], refuses: safeguards },
  afterPromotion: callRules("promoteSite's last argument", [], [...safeguards, 'force']),
} satisfies Record<string, OptionRules>;

export const orderings: readonly Ordering[] = ['sequencer', 'ring', 'token', 'symmetric'];

export const replications: readonly Replication[] = [
  'certification',
  'leader-certification',
  'primary-backup',
  'two-phase',
  'state-machine',
  'hybrid',
];

/** Manages the group, its backups and its sites. A member is given by its name or its id. */
export class Admin {
  readonly #endpoints: Endpoints;
  readonly #timeoutMs: number;

  constructor(endpoints: Endpoints, timeoutMs: number) {
    this.#endpoints = endpoints;
    this.#timeoutMs = timeoutMs;
  }

  /** Hands leadership to the named voter, or to any other. Returns the new leader's name. */
  async transferLeadership(to?: string, options?: CallOptions): Promise<string> {
    const request = { to: to === undefined ? '' : toName(to) };
    const budget = this.#budget(options);
    const { leader } = await change(this.#endpoints, methods.transferLeadership, request, budget);

    return leader;
  }

  /**
   * Makes a member a voter or a learner. A learner is promoted once it has caught up, even if this
   * call has timed out by then.
   */
  async setMemberRole(member: string, role: Role, options?: CallOptions): Promise<void> {
    if (role !== 'voter' && role !== 'learner') {
      throw invalid("A role is 'voter' or 'learner'");
    }

    const request = {
      member: toName(member),
      role: role === 'voter' ? WireRole.VOTER : WireRole.LEARNER,
    };
    const budget = this.#budget(options);

    await change(this.#endpoints, methods.setMemberRole, request, budget);
  }

  /** Removes a member from the group. If the member is started again, it joins as a new learner. */
  async removeMember(member: string, options?: CallOptions): Promise<void> {
    const budget = this.#budget(options);

    await change(this.#endpoints, methods.removeMember, { member: toName(member) }, budget);
  }

  /**
   * Switches protocols, and returns those in use afterwards. If the new protocol cannot run yet,
   * the group switches to it as soon as it can.
   */
  async switchProtocols(
    protocols: {
      readonly ordering?: Ordering | undefined;
      readonly replication?: Replication | undefined;
    },
    options?: CallOptions,
  ): Promise<Pick<Status, 'ordering' | 'orderingReason' | 'replication'>> {
    const { ordering, replication } = checkOptions(rules.protocols, protocols);
    const request = {
      ordering: toProtocolName(ordering),
      replication: toProtocolName(replication),
    };
    const budget = this.#budget(options);

    return change(this.#endpoints, methods.switchProtocols, request, budget);
  }

  /** Replaces the leader placement. `{}` lets the leader be anywhere. */
  async placeLeader(placement: Partial<Placement>, options?: CallOptions): Promise<void> {
    const { member, zone, followsSender } = toPlacement(checkOptions(rules.placement, placement));
    const request = {
      placement: {
        member: member === '' ? '' : toName(member),
        zone: zone === '' ? '' : toText(zone, 'A zone', maxNameBytes),
        followsSender,
      },
    };

    await change(this.#endpoints, methods.placeLeader, request, this.#budget(options));
  }

  /**
   * Adds a procedure, or replaces the one of that name. The source is a function `(tx, args) =>
   * result`, or a module whose default export is one. Returns its SHA-256.
   */
  async registerProcedure(
    name: string,
    source: string,
    options?: CallOptions & { readonly owner?: string | undefined },
  ): Promise<string> {
    const request = {
      name: toProcedureName(name),
      source: toText(source, "A procedure's source", requestLimits.maxSourceBytes),
      owner: options?.owner ? toText(options.owner, 'An owner', maxNameBytes) : '',
    };
    const budget = this.#budget(options, rules.registration);
    const { hash } = await change(this.#endpoints, methods.registerProcedure, request, budget);

    return hash;
  }

  /** Removes a procedure. Also succeeds if no procedure has that name. */
  async removeProcedure(name: string, options?: CallOptions): Promise<void> {
    const budget = this.#budget(options);

    await change(this.#endpoints, methods.removeProcedure, { name: toProcedureName(name) }, budget);
  }

  /** Replaces the merge settings. A setting that is left out returns to its default. */
  async configureMerging(
    settings: Partial<merge.MergeSettings>,
    options?: CallOptions,
  ): Promise<void> {
    await this.#change(methods.configureMerging, { settings: toMergeSettings(settings) }, options);
  }

  /** Lists the open conflicts, oldest first. The time limit applies to each page. */
  conflicts(options?: CallOptions): AsyncGenerator<merge.Conflict, void> {
    return eagerly(() => {
      const { signal, timeoutMs } = checkOptions(rules.conflicts, options);

      return this.#conflicts({ signal, timeoutMs });
    });
  }

  /**
   * Closes a conflict. With `apply`, first applies the transaction's writes without checking its
   * reads.
   */
  async resolveConflict(
    id: string,
    options?: CallOptions & { readonly apply?: boolean | undefined },
  ): Promise<void> {
    const request = {
      id: toIdentifier(id, "A conflict's id"),
      apply: toBoolean(options?.apply, 'apply'),
    };

    await this.#change(methods.resolveConflict, request, options, rules.resolution);
  }

  /**
   * Forces a new epoch from the data of the connected member, which may lose commits, and returns
   * the epoch's number. `epochId` comes from that member's status. The member then restarts.
   */
  async recover(epochId: string, options?: CallOptions): Promise<number> {
    const request = { epochId: toIdentifier(epochId, "An epoch's id") };

    return (await this.#change(methods.recover, request, options)).epoch;
  }

  /**
   * Makes the connected member leave its epoch for that of one of its `separateMembers`. It restarts,
   * and what it holds is merged. Both ids come from its status.
   */
  async rejoin(epochId: string, keptEpochId: string, options?: CallOptions): Promise<void> {
    const request = {
      epochId: toIdentifier(epochId, "An epoch's id"),
      keptEpochId: toIdentifier(keptEpochId, "The kept epoch's id"),
    };

    await this.#change(methods.rejoin, request, options);
  }

  /**
   * Streams a backup. The backup is complete, and matches its checksum, only if the loop ends
   * without an error. The time limit applies only to the wait for the first piece.
   */
  backup(options?: merge.BackupOptions): AsyncGenerator<merge.BackupPiece, void> {
    return eagerly(() => {
      const { diverged, signal, timeoutMs } = checkOptions(rules.backup, options);
      const id = diverged === undefined ? '' : toIdentifier(diverged, 'An id');

      return this.#backup(id, { signal, timeoutMs });
    });
  }

  /**
   * Verifies a backup, and then replaces all of the group's data with it. The member then restarts.
   * The time limit applies only to finding a member.
   */
  async restore(
    source: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
    options: merge.RestoreOptions,
  ): Promise<merge.Restored> {
    const budget = this.#budget(options, rules.restore);
    const verifyOnly = toBoolean(options?.verifyOnly, 'verifyOnly');
    const epochId = verifyOnly ? '' : toIdentifier(options?.epochId ?? '', 'The option epochId');

    return upload(this.#endpoints, source, { verifyOnly, epochId }, budget);
  }

  /** Deletes a diverged copy: data that the connected member has kept from an earlier epoch. */
  async discardDiverged(id: string, options?: CallOptions): Promise<void> {
    await this.#change(methods.discardDiverged, { id: toIdentifier(id, 'An id') }, options);
  }

  /** Replaces the settings that link this group to other sites. `undefined` unlinks the group. */
  async linkSites(settings: merge.SiteSettings | undefined, options?: CallOptions): Promise<void> {
    const request = { settings: settings === undefined ? undefined : toSiteSettings(settings) };

    await this.#change(methods.linkSites, request, options);
  }

  /**
   * Makes this site the primary, and returns the new `term` (the primary generation). Pass the
   * `term` that status shows, so that a late request is refused.
   */
  async promoteSite(
    promotion: { readonly term: number; readonly force?: boolean | undefined },
    options?: CallOptions,
  ): Promise<number> {
    checkOptions(rules.promotion, promotion);

    if (!Number.isSafeInteger(promotion?.term) || promotion.term < 0) {
      throw invalid('A promotion needs the term that status shows');
    }

    const request = { term: promotion.term, force: toBoolean(promotion.force, 'force') };

    return (await this.#change(methods.promoteSite, request, options, rules.afterPromotion)).term;
  }

  /** Replaces this site's data with a copy of the primary's. */
  async resetSite(options?: CallOptions): Promise<void> {
    await this.#change(methods.resetSite, {}, options);
  }

  async *#conflicts(options: CallOptions): AsyncGenerator<merge.Conflict, void> {
    let after = '';

    do {
      const budget = this.#budget(options);
      const page = await ask(this.#endpoints, methods.listConflicts, { after, limit: 0 }, budget);

      after = page.next;
      yield* page.conflicts.map(fromConflict);
    } while (after !== '');
  }

  /** The time limit starts with the loop. */
  async *#backup(id: string, options: CallOptions): AsyncGenerator<merge.BackupPiece, void> {
    yield* download(this.#endpoints, id, this.#budget(options));
  }

  /** Also checks the rest of the options. */
  #budget(options: CallOptions | undefined, allowed: OptionRules = rules.plain): Budget {
    return toBudget(checkOptions(allowed, options), this.#timeoutMs);
  }

  #change<Request, Response>(
    method: Method<Request, Response>,
    request: Request,
    options: CallOptions | undefined,
    allowed?: OptionRules,
  ): Promise<Response> {
    return change(this.#endpoints, method, request, this.#budget(options, allowed));
  }
}

refuseExtraOptions(Admin, {
  transferLeadership: [2, 'rejects'],
  setMemberRole: [3, 'rejects'],
  removeMember: [2, 'rejects'],
  switchProtocols: [2, 'rejects'],
  placeLeader: [2, 'rejects'],
  registerProcedure: [3, 'rejects'],
  removeProcedure: [2, 'rejects'],
  configureMerging: [2, 'rejects'],
  resolveConflict: [2, 'rejects'],
  recover: [2, 'rejects'],
  rejoin: [3, 'rejects'],
  restore: [2, 'rejects'],
  discardDiverged: [2, 'rejects'],
  linkSites: [2, 'rejects'],
  promoteSite: [2, 'rejects'],
  resetSite: [1, 'rejects'],
  conflicts: [1, 'iterates'],
  backup: [1, 'iterates'],
});

function toProtocolName(name: string | undefined): string {
  return name === undefined ? '' : toText(name, "A protocol's name", maxNameBytes);
}

export function toPlacement(placement: Partial<Placement> | undefined): Placement {
  const { member = '', zone = '', followsSender = false } = placement ?? {};

  return { member, zone, followsSender };
}

export function withRoleName<Member extends { role: WireRole }>(
  member: Member,
): Omit<Member, 'role'> & { role: Role } {
  return { ...member, role: member.role === WireRole.VOTER ? 'voter' : 'learner' };
}

function toName(name: string): string {
  return toText(name, "A member's name", maxNameBytes);
}
