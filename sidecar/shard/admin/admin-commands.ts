/**
 * How the leader executes an admin command. Each function returns the reason if it refuses.
 * Undefined does not mean done: the sender repeats the command until it sees the effect.
 */

import { type MemberOptions, needsSequencer } from '../../base/options.ts';
import { planRequest } from '../../consensus/configuration-plan.ts';
import type { Policy } from '../../group/configuration.ts';
import type { ShardParts } from '../parts.ts';
import type { AdminCommand } from './leader-requests.ts';

export type AdminParts = Pick<ShardParts, 'group' | 'handover' | 'configurationChanger'>;

export function executeAdminCommand(
  options: MemberOptions,
  parts: AdminParts,
  command: AdminCommand,
): string | undefined {
  const { leadership, membership } = parts.group;

  if (!leadership.isLeader) {
    return undefined;
  }

  if (command.kind === 'leader') {
    return command.view === leadership.view ? handOver(parts, command.to) : undefined;
  }

  if (command.rosterPosition !== membership.latest?.position) {
    return undefined;
  }

  if (command.kind === 'policy') {
    return changePolicy(options, parts, command.policy);
  }

  const plan = parts.configurationChanger.consider((members, seen) =>
    planRequest(members, command.id, command.wanted, seen),
  );

  return plan?.kind === 'refuse' ? plan.cause : undefined;
}

function handOver({ group, handover }: AdminParts, to: string | undefined): string | undefined {
  const { membership, peers, identity } = group;
  const candidates = membership.voters.filter((id) => id !== identity.id && (to ?? id) === id);

  if (to !== undefined && candidates.length === 0) {
    return to === identity.id ? undefined : `${membership.nameOf(to)} is not a voter`;
  }

  if (!candidates.some((id) => peers.isUp(id))) {
    return to === undefined ? 'no other voter is up' : `${membership.nameOf(to)} is down`;
  }

  // A candidate that is up but not yet fit to lead may be fit when the command is resent.
  const successor = handover.successors().find((id) => candidates.includes(id));

  if (successor !== undefined) {
    handover.begin(successor);
  }

  return undefined;
}

function changePolicy(
  options: MemberOptions,
  parts: AdminParts,
  policy: Policy,
): string | undefined {
  const { membership, peers, identity } = parts.group;
  const configuration = membership.latest;

  if (needsSequencer(policy.replication) && policy.ordering !== 'sequencer') {
    return (
      `${policy.replication} cannot run with ${policy.ordering}, since its leader must place ` +
      'every entry, which it does only as the sequencer'
    );
  }

  for (const kind of ['ordering', 'replication'] as const) {
    // A member that has never connected has an unknown version. That is no reason to refuse, since
    // it takes no part in ordering until its version is known.
    const lacking = configuration?.seats.find(({ id }) => {
      const protocols = id === identity.id ? options.protocols : (peers.get(id)?.protocols ?? []);

      return protocols.length > 0 && !protocols.includes(policy[kind]);
    });

    if (lacking !== undefined && policy[kind] !== configuration?.policy[kind]) {
      return `${lacking.name} runs a version that lacks ${policy[kind]}`;
    }
  }

  parts.configurationChanger.changePolicy(policy);

  return undefined;
}
