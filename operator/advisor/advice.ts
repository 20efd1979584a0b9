import { type Ordering, orderings, type Replication, replications } from '../../client/index.ts';
import type { Features } from './features.ts';
import { orderingRules, replicationRules } from './rules.ts';
import { type DecisionTree, descend } from './tree.ts';

/** A switch must predict at least this gain in throughput, because the training data is noisy. */
const minGain = 1.07;
/**
 * Favours the sequencer: the other ordering protocols wait for every voter, and need an election
 * when one fails.
 */
const sequencerBonus = 1.15;
/**
 * Below this rate no network link is saturated, so slow batches mean busy members, and leaving the
 * sequencer would not help.
 */
const minMegabytesPerSecond = 0.5;

export interface ProtocolPair {
  readonly ordering: Ordering;
  readonly replication: Replication;
}

export interface Advice extends ProtocolPair {
  readonly reason: string;
}

/** Which of the two protocols the advisor may choose: those that the spec sets to `auto`. */
export type AutoSelection = Readonly<Record<keyof ProtocolPair, boolean>>;

export interface AdvisorRules {
  readonly ordering: DecisionTree<Ordering>;
  readonly replication: DecisionTree<Replication>;
}

export const trainedRules: AdvisorRules = {
  ordering: orderingRules,
  replication: replicationRules,
};

export function canPair({ ordering, replication }: ProtocolPair): boolean {
  return (
    ordering === 'sequencer' ||
    (replication !== 'leader-certification' && replication !== 'primary-backup')
  );
}

export function nameOf({ ordering, replication }: ProtocolPair): string {
  return `${replication} over ${ordering}`;
}

/**
 * Returns the pair with the highest predicted throughput, or the current pair if that is close.
 * Each of the two protocols changes only if the change pays by itself, or the other protocol
 * requires it.
 */
export function advise(
  features: Features,
  current: ProtocolPair,
  isAllowed: (pair: ProtocolPair) => boolean = () => true,
  rules: AdvisorRules = trainedRules,
): Advice {
  const ofOrdering = descend(rules.ordering, features);
  const ofReplication = descend(rules.replication, features);

  const predictedThroughput = ({ ordering, replication }: ProtocolPair): number =>
    ofOrdering.scores[ordering] * ofReplication.scores[replication];
  const scoreOf = (pair: ProtocolPair): number =>
    (predictedThroughput(pair) * (pair.ordering === 'sequencer' ? sequencerBonus : 1)) /
    (pair.ordering === current.ordering ? 1 : minGain) /
    (pair.replication === current.replication ? 1 : minGain);

  const mayHelp = (ordering: Ordering): boolean =>
    features.megabytesPerSecond >= minMegabytesPerSecond ||
    ordering === 'sequencer' ||
    ordering === current.ordering;

  const best = orderings
    .filter(mayHelp)
    .flatMap((ordering) => replications.map((replication) => ({ ordering, replication })))
    .filter((pair) => canPair(pair) && isAllowed(pair))
    .reduce((leading, pair) => (scoreOf(pair) > scoreOf(leading) ? pair : leading), current);

  if (best === current) {
    return { ...current, reason: 'no other choice did clearly better on workloads like this one' };
  }

  const gain = (predictedThroughput(best) / predictedThroughput(current)).toFixed(1);
  const comparisons = [
    ...(best.ordering === current.ordering ? [] : ofOrdering.comparisons),
    ...(best.replication === current.replication ? [] : ofReplication.comparisons),
  ];

  return {
    ...best,
    reason: `it did ${gain} times as well as ${nameOf(current)} on workloads like this one (${comparisons.join('; ')})`,
  };
}
