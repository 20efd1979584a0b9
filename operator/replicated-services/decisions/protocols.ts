import { isDeepStrictEqual } from 'node:util';
import type { Status } from '../../../client/index.ts';
import { type Advice, canPair, type Freedom, nameOf, type Pair } from '../../advisor/advice.ts';
import { pairOf } from '../../advisor/advisor.ts';
import type { Spec } from '../schema/spec.ts';
import type { Observation } from './observation.ts';
import { type Step, waitFor } from './step.ts';

export function freedomOf({ protocols }: Spec): Freedom {
  return { ordering: protocols.ordering === 'auto', replication: protocols.replication === 'auto' };
}

/**
 * Tells the group what the spec wants, and where that is `auto`, what the advisor does. The group keeps
 * to that by itself, and falls back and returns with no help from here.
 */
export function decideProtocols(
  { service, advice }: Observation,
  authority: Status,
): Step | undefined {
  const { protocols, leader } = service.spec;
  const current = pairOf(authority);
  const change = changeToMeet(protocols, current) ?? advice;
  const placement = {
    member: leader?.pod ?? '',
    zone: leader?.zone ?? '',
    followsSender: leader?.followSender ?? false,
  };

  if (change !== undefined) {
    return { kind: 'switch', to: change };
  }

  if (isDeepStrictEqual(placement, authority.placement)) {
    return undefined;
  }

  return placement.member === '' || authority.members.some(({ name }) => name === placement.member)
    ? { kind: 'place', placement }
    : waitFor(`${placement.member}, which is to lead, to be a member`);
}

/** What is `auto` stays as it is, unless it cannot run with what is named. */
function changeToMeet(
  { ordering, replication }: Spec['protocols'],
  current: Pair,
): Advice | undefined {
  const meet = (free: Pair): Pair => ({
    ordering: ordering === 'auto' ? free.ordering : ordering,
    replication: replication === 'auto' ? free.replication : replication,
  });
  const wanted = canPair(meet(current))
    ? meet(current)
    : meet({ ordering: 'sequencer', replication: 'certification' });

  return nameOf(wanted) === nameOf(current)
    ? undefined
    : { ...wanted, reason: 'the spec asks for it' };
}
