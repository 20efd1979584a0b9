declare module 'ml-cart' {
  /** A leaf has no children. A row goes left if its value is below the split. */
  export interface TreeNode {
    readonly splitColumn: number;
    readonly splitValue: number;
    readonly left?: TreeNode;
    readonly right?: TreeNode;
  }

  export class DecisionTreeClassifier {
    readonly root: TreeNode;
    constructor(options: { maxDepth: number; minNumSamples: number });
    train(rows: number[][], labels: number[]): void;
  }
}
