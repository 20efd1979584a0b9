import { type Ordering, orderings, type Replication, replications } from '../../client/index.ts';
import type { Features } from './features.ts';
import { orderingRules, replicationRules } from './rules.ts';
import { descend, type Tree } from './tree.ts';

/** Another protocol must promise this much more, since the figures behind the rules are noisy. */
const minGain = 1.07;
/** The other ordering protocols wait for every voter, and need an election when one fails. */
const sequencerBonus = 1.15;
/** Less than this fills no link. If batches are slow all the same, it is the members that are busy. */
const minMegabytesPerSecond = 0.5;

export interface Pair {
  readonly ordering: Ordering;
  readonly replication: Replication;
}

export interface Advice extends Pair {
  readonly reason: string;
}

/** Which of the two the advisor may choose. */
export type Freedom = Readonly<Record<keyof Pair, boolean>>;

export interface Rules {
  readonly ordering: Tree<Ordering>;
  readonly replication: Tree<Replication>;
}

export const trainedRules: Rules = { ordering: orderingRules, replication: replicationRules };

export function canPair({ ordering, replication }: Pair): boolean {
  return (
    ordering === 'sequencer' ||
    (replication !== 'leader-certification' && replication !== 'primary-backup')
  );
}

export function nameOf({ ordering, replication }: Pair): string {
  return `${replication} over ${ordering}`;
}

/**
 * The pair that the rules expect the most of, or the current one if that is close. Of the two that make
 * up a pair, each is changed only if that is worth it by itself, or the other needs it.
 */
export function advise(
  features: Features,
  current: Pair,
  isAllowed: (pair: Pair) => boolean = () => true,
  rules: Rules = trainedRules,
): Advice {
  const ofOrdering = descend(rules.ordering, features);
  const ofReplication = descend(rules.replication, features);

  const promiseOf = ({ ordering, replication }: Pair): number =>
    ofOrdering.scores[ordering] * ofReplication.scores[replication];
  const meritOf = (pair: Pair): number =>
    (promiseOf(pair) * (pair.ordering === 'sequencer' ? sequencerBonus : 1)) /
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
    .reduce((leading, pair) => (meritOf(pair) > meritOf(leading) ? pair : leading), current);

  if (best === current) {
    return { ...current, reason: 'no other choice did clearly better on workloads like this one' };
  }

  const gain = (promiseOf(best) / promiseOf(current)).toFixed(1);
  const grounds = [
    ...(best.ordering === current.ordering ? [] : ofOrdering.grounds),
    ...(best.replication === current.replication ? [] : ofReplication.grounds),
  ];

  return {
    ...best,
    reason: `it did ${gain} times as well as ${nameOf(current)} on workloads like this one (${grounds.join('; ')})`,
  };
}
