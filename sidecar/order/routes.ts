/** Whom a member takes entries from, acknowledges them to and passes them on to, during one stint. */

import type { Group } from '../group/group.ts';
import type { Arrangement, Seat } from '../group/roster.ts';
import type { Routes } from '../log/commitment.ts';
import { patronOf } from './stage.ts';
import type { Stint } from './switching.ts';

export function routesOf(group: Group, { arrangement, participant }: Stint): Routes {
  const { identity, leadership } = group;
  const patron = patronOf(arrangement, identity.id);
  const others = (ids: readonly string[]): string[] => ids.filter((id) => id !== identity.id);

  if (participant === undefined) {
    const counters = others([...new Set([patron, leadership.leader ?? patron])]);

    return { source: patron, counters, dependants: () => [] };
  }

  return {
    source: undefined,
    counters: participant.carriesAcknowledgements ? [] : others(arrangement.participants),
    dependants: () => dependantsIn(group, arrangement),
  };
}

/** The members that are up, and have this one as their patron. */
export function dependantsIn(group: Group, arrangement: Arrangement): Seat[] {
  const { identity, membership, peers } = group;

  return (membership.latest?.seats ?? []).filter(
    ({ id }) => id !== identity.id && patronOf(arrangement, id) === identity.id && peers.isUp(id),
  );
}
