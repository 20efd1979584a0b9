/**
 * Whom a member receives entries from, acknowledges them to and forwards them to, under one
 * protocol instance.
 */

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
    const ackRecipients = others([...new Set([upstream, leadership.leader ?? upstream])]);

    return { upstream, ackRecipients, downstream: () => [] };
  }

  return {
    upstream: undefined,
    ackRecipients: participant.carriesAcknowledgements ? [] : others(arrangement.participants),
    downstream: () => downstreamOf(group, arrangement),
  };
}

/** The members that are up, and have this one as their upstream. */
export function downstreamOf(group: Group, arrangement: Arrangement): MemberEntry[] {
  const { identity, membership, peers } = group;

  return (membership.latest?.seats ?? []).filter(
    ({ id }) => id !== identity.id && upstreamOf(arrangement, id) === identity.id && peers.isUp(id),
  );
}
