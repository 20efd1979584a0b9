import { type FeatureName, type Features, featureWords } from './features.ts';

export interface Leaf<Protocol extends string> {
  /** Each protocol's mean throughput on the workloads that came here, as a share of the best one's. */
  readonly scores: Readonly<Record<Protocol, number>>;
}

export interface Split<Protocol extends string> {
  readonly feature: FeatureName;
  readonly threshold: number;
  readonly below: Tree<Protocol>;
  readonly above: Tree<Protocol>;
}

export type Tree<Protocol extends string> = Leaf<Protocol> | Split<Protocol>;

/** The leaf that the features lead to, and in words the tests on the way. */
export function descend<Protocol extends string>(
  tree: Tree<Protocol>,
  features: Features,
): Leaf<Protocol> & { readonly grounds: string[] } {
  const grounds = new Map<FeatureName, string>();
  let node = tree;

  while ('feature' in node) {
    const { feature, threshold } = node;
    const value = features[feature];
    const side = value < threshold ? 'below' : 'above';

    grounds.set(feature, `${featureWords[feature]}: ${rounded(value)}, ${side} ${threshold}`);
    node = node[side];
  }

  return { scores: node.scores, grounds: [...grounds.values()] };
}

export function rounded(value: number): number {
  return Number(value.toPrecision(3));
}
