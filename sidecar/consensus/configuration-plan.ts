/** The leader's decisions about members, as pure functions. Each changes at most one voter. */

import { limits } from '../base/limits.ts';
import { type MemberEntry, type Role, votersOf } from '../group/configuration.ts';
import { isMajority } from '../group/quorum.ts';

export interface Observations {
  readonly leader: string;
  readonly isUp: (id: string) => boolean;
  readonly isCaughtUp: (id: string) => boolean;
}

export type Plan =
  | { readonly kind: 'change'; readonly seats: MemberEntry[] }
  | { readonly kind: 'refuse'; readonly cause: string }
  /** The change demotes or removes the leader, so it must first transfer its leadership. */
  | { readonly kind: 'hand-over' }
  | { readonly kind: 'nothing' };

export function withActivity(
  seats: readonly MemberEntry[],
  isUp: (id: string) => boolean,
): MemberEntry[] {
  return seats.map((seat) => ({ ...seat, active: isUp(seat.id) }));
}

/** Every newcomer begins as a learner. */
export function planAdmission(
  seats: readonly MemberEntry[],
  newcomer: { id: string; name: string },
  { isUp }: Observations,
): Plan {
  const namesakes = seats.filter((seat) => seat.name === newcomer.name);

  if (seats.some((seat) => seat.id === newcomer.id)) {
    return { kind: 'nothing' };
  }

  if (namesakes.some((seat) => isUp(seat.id))) {
    return { kind: 'refuse', cause: `a running member is already called ${newcomer.name}` };
  }

  if (namesakes.length === 0 && new Set(seats.map(({ name }) => name)).size >= limits.maxMembers) {
    return { kind: 'refuse', cause: `a group has at most ${limits.maxMembers} members` };
  }

  // A learner can be dropped at once. A voter stays until its replacement has caught up.
  const dropped = namesakes.filter((seat) => seat.role === 'learner');
  const awaitsVote = dropped.some((seat) => seat.awaitsVote);
  const kept = seats.filter((seat) => !dropped.includes(seat));

  return {
    kind: 'change',
    seats: [...kept, { ...newcomer, role: 'learner', awaitsVote, active: true }],
  };
}

/** A change that a person or the operator has asked for. */
export function planRequest(
  seats: readonly MemberEntry[],
  id: string,
  wanted: Role | 'removed',
  { leader, isUp }: Observations,
): Plan {
  const seat = seats.find((other) => other.id === id);

  if (seat === undefined || isSatisfied(seat, wanted) || (wanted === 'voter' && seat.awaitsVote)) {
    return { kind: 'nothing' };
  }

  if (wanted === 'voter') {
    const promised = seats.filter((other) => other.role === 'voter' || other.awaitsVote);

    return promised.length >= limits.maxVoters
      ? { kind: 'refuse', cause: `a group has at most ${limits.maxVoters} voters` }
      : { kind: 'change', seats: replace(seats, { ...seat, awaitsVote: true }) };
  }

  const next =
    wanted === 'removed'
      ? seats.filter((other) => other !== seat)
      : replace(seats, { ...seat, role: 'learner', awaitsVote: false });

  if (votersOf(next).length === 0) {
    return { kind: 'refuse', cause: `${seat.name} is the last voter` };
  }

  if (!isMajority(votersOf(next), isUp)) {
    return { kind: 'refuse', cause: `without ${seat.name}, too few voters are up for a majority` };
  }

  return id === leader ? { kind: 'hand-over' } : { kind: 'change', seats: next };
}

export function isSatisfied(seat: MemberEntry | undefined, wanted: Role | 'removed'): boolean {
  if (wanted === 'removed') {
    return seat === undefined;
  }

  return seat?.role === wanted && !seat.awaitsVote;
}

/**
 * The next change that the leader makes unasked: replacing a voter, promoting a learner, or
 * recording which members are up.
 */
export function planUpkeep(seats: readonly MemberEntry[], observations: Observations): Plan {
  const { isUp, isCaughtUp } = observations;

  for (const learner of seats.filter((seat) => seat.role === 'learner' && isCaughtUp(seat.id))) {
    const next = seatsAfterCatchUp(seats, learner, isUp);

    if (next !== undefined && isMajority(votersOf(next), isUp)) {
      return { kind: 'change', seats: next };
    }
  }

  return seats.some((seat) => seat.active !== isUp(seat.id))
    ? { kind: 'change', seats: [...seats] }
    : { kind: 'nothing' };
}

function seatsAfterCatchUp(
  seats: readonly MemberEntry[],
  learner: MemberEntry,
  isUp: (id: string) => boolean,
): MemberEntry[] | undefined {
  const replaced = seats.find((seat) => seat.name === learner.name && seat.role === 'voter');

  // The dead voter is removed first: it helps no majority, and the group may be at its limit of
  // voters.
  if (replaced !== undefined) {
    const others = seats.filter((seat) => seat !== replaced);

    return isUp(replaced.id) ? undefined : replace(others, { ...learner, awaitsVote: true });
  }

  return learner.awaitsVote && votersOf(seats).length < limits.maxVoters
    ? replace(seats, { ...learner, role: 'voter', awaitsVote: false })
    : undefined;
}

function replace(seats: readonly MemberEntry[], changed: MemberEntry): MemberEntry[] {
  return seats.map((seat) => (seat.id === changed.id ? changed : seat));
}
