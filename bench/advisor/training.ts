/**
 * Trains the advisor's decision trees on the sweep. Each workload appears once for each protocol,
 * with the features measured under that protocol, because the advisor must recognize the workload
 * whichever protocol is running.
 */

import { readFileSync } from 'node:fs';
import { DecisionTreeClassifier, type TreeNode } from 'ml-cart';
import type { FeatureName } from '../../operator/advisor/features.ts';
import { type DecisionTree, rounded } from '../../operator/advisor/tree.ts';
import type { Example } from './sweep.ts';

type ProtocolKind = 'ordering' | 'replication';

const featureNames: Readonly<Record<ProtocolKind, readonly FeatureName[]>> = {
  replication: ['callShare', 'contention', 'callSteps', 'callBytes', 'abortRate', 'readBytes'],
  // Rates are left out: they reflect the speed of the sweep's links, not whether a link is
  // saturated.
  ordering: ['members', 'callShare', 'topSenderShare', 'batchMs', 'quickestBatchMs'],
};

/**
 * Protocols that reach this share of the best throughput count as tied, and the first listed
 * becomes the label. The margin for ordering is wider, to favour the sequencer as the advisor does.
 */
const ties: Readonly<Record<ProtocolKind, number>> = { replication: 0.93, ordering: 0.81 };

/** A leaf with fewer workloads would mostly fit measurement noise. */
const minWorkloads = 3;

export function train(kind: ProtocolKind): DecisionTree<string> {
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
  ): DecisionTree<string> => {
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
