import { type FeatureName, type Features, featureDescriptions } from './features.ts';

export interface Leaf<Protocol extends string> {
  /**
   * Each protocol's mean throughput on the training workloads that reach this leaf, as a share of
   * the best protocol's.
   */
  readonly scores: Readonly<Record<Protocol, number>>;
}

export interface Split<Protocol extends string> {
  readonly feature: FeatureName;
  readonly threshold: number;
  readonly below: DecisionTree<Protocol>;
  readonly above: DecisionTree<Protocol>;
}

export type DecisionTree<Protocol extends string> = Leaf<Protocol> | Split<Protocol>;

/** Returns the leaf that the features select, and a description of each comparison on the path. */
export function descend<Protocol extends string>(
  tree: DecisionTree<Protocol>,
  features: Features,
): Leaf<Protocol> & { readonly comparisons: string[] } {
  const comparisons = new Map<FeatureName, string>();
  let node = tree;

  while ('feature' in node) {
    const { feature, threshold } = node;
    const value = features[feature];
    const side = value < threshold ? 'below' : 'above';

    comparisons.set(
      feature,
      `${featureDescriptions[feature]}: ${rounded(value)}, ${side} ${threshold}`,
    );
    node = node[side];
  }

  return { scores: node.scores, comparisons: [...comparisons.values()] };
}

export function rounded(value: number): number {
  return Number(value.toPrecision(3));
}
