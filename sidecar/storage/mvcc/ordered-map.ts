import sortedBtree from 'sorted-btree';
import type { Key } from '../../base/key.ts';
import type { Range } from './ranges.ts';

const BTree = sortedBtree.default;

function createTree<Value>(): InstanceType<typeof BTree<Key, Value>> {
  return new BTree<Key, Value>(undefined, (left, right) =>
    left < right ? -1 : Number(left > right),
  );
}

/** The pairs of a tree within a range. The tree must not change meanwhile. */
function* treeRange<Value>(
  tree: InstanceType<typeof BTree<Key, Value>>,
  { start, end }: Range,
  reverse: boolean,
): Generator<[Key, Value]> {
  for (const pair of reverse ? tree.entriesReversed(end, undefined, true) : tree.entries(start)) {
    if (pair[0] < start || pair[0] >= end) {
      return;
    }

    yield pair;
  }
}

/** A hash map that builds a sorted index only for range scans, so other use pays for no sorting. */
export class OrderedMap<Value> {
  private readonly map = new Map<Key, Value>();
  private tree: ReturnType<typeof createTree<null>> | undefined;
  private changesSinceLastRange = 0;

  get(key: Key): Value | undefined {
    return this.map.get(key);
  }

  set(key: Key, value: Value): void {
    this.map.set(key, value);
    this.liveTree()?.set(key, null);
  }

  delete(key: Key): void {
    this.map.delete(key);
    this.liveTree()?.delete(key);
  }

  *range(range: Range, reverse: boolean): Generator<[Key, Value]> {
    this.changesSinceLastRange = 0;

    if (this.tree === undefined) {
      this.tree = createTree();

      for (const key of this.map.keys()) {
        this.tree.set(key, null);
      }
    }

    for (const [key] of treeRange(this.tree, range, reverse)) {
      yield [key, this.map.get(key) as Value];
    }
  }

  /** The tree is dropped once keeping it has cost more than building it again would. */
  private liveTree(): ReturnType<typeof createTree<null>> | undefined {
    this.changesSinceLastRange += 1;

    if (this.changesSinceLastRange > 4 * this.map.size + 1024) {
      this.tree = undefined;
    }

    return this.tree;
  }
}
