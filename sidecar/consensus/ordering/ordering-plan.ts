/** The leader's choice of protocol and participants, as a pure function. */

import { type Arrangement, sequencedBy } from '../../group/configuration.ts';
import { isMajority } from '../../group/quorum.ts';

export interface Voter {
  readonly id: string;
  readonly name: string;
  /**
   * `steady`: it has been fit to take part for a while. `settling`: it is fit, but only lately.
   * `leaving`: it is stopping, or its disk or store is in trouble. `unfit`: anything else.
   */
  readonly condition: 'steady' | 'settling' | 'unfit' | 'leaving';
}

export interface Situation {
  readonly leader: string;
  readonly voters: readonly Voter[];
  readonly current: Arrangement;
  readonly wanted: string;
  /** Why the sequencer is needed for now, if it is. */
  readonly need: string | undefined;
}

/** What to switch to. Undefined if the current arrangement should stay. */
export function planOrdering(situation: Situation): Omit<Arrangement, 'number'> | undefined {
  const { leader, voters, current, wanted, need } = situation;
  const takesPart = ({ id }: Voter): boolean => current.participants.includes(id);
  const leaver = voters.find((voter) => takesPart(voter) && voter.condition === 'leaving');

  if (wanted === 'sequencer' || need !== undefined || leaver !== undefined) {
    const reason = need ?? (leaver ? `${leaver.name} was stopping or unwell` : '');

    return current.protocol === 'sequencer' ? undefined : sequencedBy(leader, reason);
  }

  // One that takes part is judged by whether the order moves, since under load any may lag a little.
  const ids = voters
    .filter((voter) => takesPart(voter) || voter.condition === 'steady')
    .map(({ id }) => id);
  const isBetter = current.protocol !== wanted || ids.length > current.participants.length;
  const isSettling = voters.some((voter) => !takesPart(voter) && voter.condition === 'settling');
  const canCommit = isMajority(
    voters.map(({ id }) => id),
    (id) => ids.includes(id),
  );

  return isBetter && canCommit && !isSettling
    ? { protocol: wanted, participants: [leader, ...ids.filter((id) => id !== leader)], reason: '' }
    : undefined;
}
