/**
 * Exponential back-off from `firstMs`, with jitter so that simultaneous failures do not retry
 * together.
 */
export function backOffMs(failures: number, firstMs: number, maxMs: number): number {
  return Math.min(maxMs, firstMs * 2 ** (failures - 1)) * (0.75 + Math.random() / 4);
}
