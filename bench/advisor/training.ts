/**
 * Grows the advisor's trees from the sweep. Each workload is in the data once for each protocol, with
 * the figures that it showed there, since the advisor must know it under whichever one runs.
 */

import { readFileSync } from 'node:fs';
import { DecisionTreeClassifier, type TreeNode } from 'ml-cart';
import type { FeatureName } from '../../operator/advisor/features.ts';
import { rounded, type Tree } from '../../operator/advisor/tree.ts';
import type { Example } from './sweep.ts';

type Kind = 'ordering' | 'replication';

const featureNames: Readonly<Record<Kind, readonly FeatureName[]>> = {
  replication: ['callShare', 'contention', 'callSteps', 'callBytes', 'abortRate', 'readBytes'],
  // No rates: they tell the speed of the sweep's links, and not whether a link is full.
  ordering: ['members', 'callShare', 'topSenderShare', 'batchMs', 'quickestBatchMs'],
};

/**
 * Protocols this close to the best count as tied, and the one that is listed first is the label. It
 * takes more to leave the sequencer, as it does for the advisor.
 */
const ties: Readonly<Record<Kind, number>> = { replication: 0.93, ordering: 0.81 };

/** A leaf that rests on fewer would mostly record the noise of their runs. */
const minWorkloads = 3;

export function train(kind: Kind): Tree<string> {
  const lines = readFileSync(new URL(`./${kind}.jsonl`, import.meta.url), 'utf8')
    .trim()
    .split('\n');
  const examples = lines.map((line): Example => JSON.parse(line));
  const protocols = [...new Set(examples.map(({ protocol }) => protocol))];
  const features = featureNames[kind];

  const sharesOf = ({ workload }: Example): number[] => {
    const rates = examples
      .filter((other) => other.workload === workload)
      .map(({ perSecond }) => perSecond);

    return rates.map((rate) => rate / Math.max(...rates));
  };

  const toTree = (
    { splitColumn, splitValue, left, right }: TreeNode,
    reaching: Example[],
  ): Tree<string> => {
    const feature = features[splitColumn] as FeatureName;
    const threshold = rounded(splitValue ?? 0);
    const below = reaching.filter((example) => example[feature] < threshold);
    const above = reaching.filter((example) => example[feature] >= threshold);

    if (left && right && Math.min(countWorkloads(below), countWorkloads(above)) >= minWorkloads) {
      return { feature, threshold, below: toTree(left, below), above: toTree(right, above) };
    }

    const shares = reaching.map(sharesOf);
    const meanAt = (index: number): number =>
      shares.reduce((sum, each) => sum + (each[index] ?? 0), 0) / shares.length;

    return {
      scores: Object.fromEntries(
        protocols.map((name, at) => [name, Number(meanAt(at).toFixed(2))]),
      ),
    };
  };

  const classifier = new DecisionTreeClassifier({ maxDepth: 3, minNumSamples: protocols.length });

  classifier.train(
    examples.map((example) => features.map((name) => example[name])),
    examples.map((example) => sharesOf(example).findIndex((share) => share >= ties[kind])),
  );

  return toTree(classifier.root, examples);
}

function countWorkloads(examples: readonly Example[]): number {
  return new Set(examples.map(({ workload }) => workload)).size;
}
