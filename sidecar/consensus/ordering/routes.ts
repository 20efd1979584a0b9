/** Whom a member takes entries from, acknowledges them to and passes them on to, during one stint. */

import type { Arrangement, MemberEntry } from '../../group/configuration.ts';
import type { Routes } from '../commitment.ts';
import type { Group } from '../group.ts';
import { upstreamOf } from './instance-context.ts';
import type { ProtocolInstance } from './switching.ts';

export function routesOf(group: Group, { arrangement, participant }: ProtocolInstance): Routes {
  const { identity, leadership } = group;
  const upstream = upstreamOf(arrangement, identity.id);
  const others = (ids: readonly string[]): string[] => ids.filter((id) => id !== identity.id);

  if (participant === undefined) {
    const counters = others([...new Set([upstream, leadership.leader ?? upstream])]);

    return { source: upstream, counters, dependants: () => [] };
  }

  return {
    source: undefined,
    counters: participant.carriesAcknowledgements ? [] : others(arrangement.participants),
    dependants: () => dependantsIn(group, arrangement),
  };
}

/** The members that are up, and have this one as their patron. */
export function dependantsIn(group: Group, arrangement: Arrangement): MemberEntry[] {
  const { identity, membership, peers } = group;

  return (membership.latest?.seats ?? []).filter(
    ({ id }) => id !== identity.id && upstreamOf(arrangement, id) === identity.id && peers.isUp(id),
  );
}
