/** The leader's choice of protocol and participants, as a pure function. */

import { type Arrangement, sequencedBy } from '../../group/configuration.ts';
import { isMajority } from '../../group/quorum.ts';

export interface AssessedVoter {
  readonly id: string;
  readonly name: string;
  /**
   * `steady`: the voter has been fit to be a participant for a while. `settling`: it is fit, but
   * only recently. `leaving`: it is stopping, or its disk or store is in trouble. `unfit`: anything
   * else.
   */
  readonly condition: 'steady' | 'settling' | 'unfit' | 'leaving';
}

export interface OrderingInputs {
  readonly leader: string;
  readonly voters: readonly AssessedVoter[];
  readonly current: Arrangement;
  readonly wanted: string;
  /** Why the sequencer is needed for now, if it is. */
  readonly need: string | undefined;
}

/** What to switch to. Undefined if the current arrangement should stay. */
export function planOrdering(inputs: OrderingInputs): Omit<Arrangement, 'number'> | undefined {
  const { leader, voters, current, wanted, need } = inputs;
  const isParticipant = ({ id }: AssessedVoter): boolean => current.participants.includes(id);
  const leaver = voters.find((voter) => isParticipant(voter) && voter.condition === 'leaving');

  if (wanted === 'sequencer' || need !== undefined || leaver !== undefined) {
    const reason = need ?? (leaver ? `${leaver.name} was stopping or unwell` : '');

    return current.protocol === 'sequencer' ? undefined : sequencedBy(leader, reason);
  }

  // A current participant stays as long as ordering makes progress, since under load any voter may
  // lag a little.
  const ids = voters
    .filter((voter) => isParticipant(voter) || voter.condition === 'steady')
    .map(({ id }) => id);
  const isBetter = current.protocol !== wanted || ids.length > current.participants.length;
  const isSettling = voters.some(
    (voter) => !isParticipant(voter) && voter.condition === 'settling',
  );
  const canCommit = isMajority(
    voters.map(({ id }) => id),
    (id) => ids.includes(id),
  );

  return isBetter && canCommit && !isSettling
    ? { protocol: wanted, participants: [leader, ...ids.filter((id) => id !== leader)], reason: '' }
    : undefined;
}
