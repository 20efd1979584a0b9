import { isDeepStrictEqual } from 'node:util';
import type { Status } from '../../../client/index.ts';
import {
  type Advice,
  type AutoSelection,
  canPair,
  nameOf,
  type ProtocolPair,
} from '../../advisor/advice.ts';
import { pairOf } from '../../advisor/advisor.ts';
import type { ServiceSpec } from '../schema/spec.ts';
import type { ServiceObservation } from './observation.ts';
import { type ServiceStep, waitFor } from './step.ts';

export function autoSelectionOf({ protocols }: ServiceSpec): AutoSelection {
  return { ordering: protocols.ordering === 'auto', replication: protocols.replication === 'auto' };
}

/**
 * Sets the protocols and leader placement that the spec names, or that the advisor picks where the
 * spec says `auto`. The group stores these settings, and falls back from a protocol and returns to
 * it without the operator.
 */
export function decideProtocols(
  { service, advice }: ServiceObservation,
  leaderStatus: Status,
): ServiceStep | undefined {
  const { protocols, leader } = service.spec;
  const current = pairOf(leaderStatus);
  const change = changeToMeet(protocols, current) ?? advice;
  const placement = {
    member: leader?.pod ?? '',
    zone: leader?.zone ?? '',
    followsSender: leader?.followSender ?? false,
  };

  if (change !== undefined) {
    return { kind: 'switch', to: change };
  }

  if (isDeepStrictEqual(placement, leaderStatus.placement)) {
    return undefined;
  }

  return placement.member === '' ||
    leaderStatus.members.some(({ name }) => name === placement.member)
    ? { kind: 'place', placement }
    : waitFor(`${placement.member}, which is to lead, to be a member`);
}

/**
 * The switch that the spec requires, if any. A protocol set to `auto` is left alone, unless it
 * cannot run with the protocol that the spec names.
 */
function changeToMeet(
  { ordering, replication }: ServiceSpec['protocols'],
  current: ProtocolPair,
): Advice | undefined {
  const meet = (free: ProtocolPair): ProtocolPair => ({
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
