import { isDeepStrictEqual } from 'node:util';
import type { Status } from '../../client/index.ts';
import type { Observation } from './observation.ts';
import { type Step, waitFor } from './step.ts';

/**
 * Tells the group what the spec wants. The group keeps to that by itself, and falls back and returns
 * with no help from here.
 */
export function decideProtocols({ service }: Observation, authority: Status): Step | undefined {
  const { protocols, leader } = service.spec;
  const ordering = protocols.ordering === 'auto' ? 'sequencer' : protocols.ordering;
  const placement = {
    member: leader?.pod ?? '',
    zone: leader?.zone ?? '',
    followsSender: leader?.followSender ?? false,
  };

  if (ordering !== authority.wantedOrdering) {
    return { kind: 'switch', name: ordering };
  }

  if (isDeepStrictEqual(placement, authority.placement)) {
    return undefined;
  }

  return placement.member === '' || authority.members.some(({ name }) => name === placement.member)
    ? { kind: 'place', placement }
    : waitFor(`${placement.member}, which is to lead, to be a member`);
}
