/**
 * Calls `open` now, so that it reads its arguments before the caller can change them, which the
 * body of a generator would not. If it throws, the error comes from the first step of the loop.
 */
export function eagerly<Element>(
  open: () => AsyncGenerator<Element, void>,
): AsyncGenerator<Element, void> {
  try {
    return open();
  } catch (error) {
    return failing(error);
  }
}

// biome-ignore lint/correctness/useYield: it fails before its first element.
async function* failing(error: unknown): AsyncGenerator<never, void> {
  throw error;
}
