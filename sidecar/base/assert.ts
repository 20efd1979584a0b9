/**
 * Stays on in production: a member that has broken an invariant must stop before the damage spreads
 * to others.
 */
export function assert(condition: unknown, invariant: string): asserts condition {
  if (!condition) {
    throw new Error(`Broken invariant: ${invariant}`);
  }
}

export function defined<Value>(value: Value | undefined, invariant: string): Value {
  assert(value !== undefined, invariant);

  return value;
}
