export type Property =
  | 'one group'
  | 'one leader'
  | 'one order'
  | 'prefix'
  | 'sender order'
  | 'durability'
  | 'strict serializability'
  | 'exactly-once'
  | 'equal state'
  | 'feeds'
  | 'leases'
  | 'fencing'
  | 'no silent loss'
  | 'feature level'
  | 'progress';

export class Violation extends Error {
  readonly property: Property;

  constructor(property: Property, detail: string) {
    super(`${property}: ${detail}`);
    this.property = property;
  }
}

export function check(holds: unknown, property: Property, detail: () => string): asserts holds {
  if (!holds) {
    throw new Violation(property, detail());
  }
}
