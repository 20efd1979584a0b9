import { higher, type Key } from './key.ts';

interface Node<Item> {
  readonly item: Item;
  readonly start: Key;
  readonly end: Key;
  /** Orders the nodes that have the same start. */
  readonly number: number;
  readonly priority: number;
  /** The highest end in this subtree. */
  maxEnd: Key;
  left: Tree<Item>;
  right: Tree<Item>;
}

type Tree<Item> = Node<Item> | undefined;

/**
 * Finds the ranges that include a key. It is an interval tree over a treap, so a change takes
 * logarithmic time, and a search that much for each range that it finds.
 */
export class RangeIndex<Item> {
  private readonly nodes = new Map<Item, Node<Item>>();
  private root: Tree<Item>;
  private lastNumber = 0;

  get size(): number {
    return this.nodes.size;
  }

  has(item: Item): boolean {
    return this.nodes.has(item);
  }

  items(): Item[] {
    return [...this.nodes.keys()];
  }

  /** The item must not be in the index. */
  add(item: Item, { start, end }: { readonly start: Key; readonly end: Key }): void {
    const number = ++this.lastNumber;
    const node = {
      item,
      start,
      end,
      number,
      // Multiples of the golden ratio spread evenly, and need no source of randomness.
      priority: Math.imul(number, 0x9e3779b1),
      maxEnd: end,
      left: undefined,
      right: undefined,
    };
    const [below, above] = split(this.root, node);

    this.nodes.set(item, node);
    this.root = join(join(below, node), above);
  }

  delete(item: Item): void {
    const node = this.nodes.get(item);

    if (node !== undefined) {
      this.nodes.delete(item);
      this.root = without(this.root, node);
    }
  }

  including(key: Key): Item[] {
    const found: Item[] = [];

    collect(this.root, key, found);

    return found;
  }
}

function collect<Item>(tree: Tree<Item>, key: Key, found: Item[]): void {
  for (let node = tree; node !== undefined && key < node.maxEnd; node = node.right) {
    collect(node.left, key, found);

    if (key < node.start) {
      return;
    }

    if (key < node.end) {
      found.push(node.item);
    }
  }
}

function isBelow<Item>(one: Node<Item>, other: Node<Item>): boolean {
  return one.start === other.start ? one.number < other.number : one.start < other.start;
}

function split<Item>(tree: Tree<Item>, at: Node<Item>): [below: Tree<Item>, above: Tree<Item>] {
  if (tree === undefined) {
    return [undefined, undefined];
  }

  if (isBelow(tree, at)) {
    const [below, above] = split(tree.right, at);

    return [withChildren(tree, tree.left, below), above];
  }

  const [below, above] = split(tree.left, at);

  return [below, withChildren(tree, above, tree.right)];
}

function join<Item>(below: Tree<Item>, above: Tree<Item>): Tree<Item> {
  if (below === undefined || above === undefined) {
    return below ?? above;
  }

  return below.priority > above.priority
    ? withChildren(below, below.left, join(below.right, above))
    : withChildren(above, join(below, above.left), above.right);
}

function without<Item>(tree: Tree<Item>, node: Node<Item>): Tree<Item> {
  if (tree === undefined || tree === node) {
    return join(node.left, node.right);
  }

  return isBelow(node, tree)
    ? withChildren(tree, without(tree.left, node), tree.right)
    : withChildren(tree, tree.left, without(tree.right, node));
}

function withChildren<Item>(node: Node<Item>, left: Tree<Item>, right: Tree<Item>): Node<Item> {
  node.left = left;
  node.right = right;
  node.maxEnd = higher(node.end, higher(left?.maxEnd ?? '', right?.maxEnd ?? ''));

  return node;
}
