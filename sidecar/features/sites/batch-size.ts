/** Half the time after which a relay of the first release gives a request up. */
const slowMs = 4000;
/** Twice as much would still not be slow. */
const quickMs = slowMs / 2;
const maxShrinkage = 64;

/**
 * How much to send between sites in one request. A batch is lost whole if its connection breaks,
 * so the size falls after a slow exchange, and rises again after quick ones.
 */
export class BatchSize {
  bytes: number;

  private readonly maxBytes: number;

  constructor(maxBytes: number) {
    this.bytes = maxBytes;
    this.maxBytes = maxBytes;
  }

  noteExchange(tookMs: number, hasSucceeded: boolean): void {
    if (tookMs >= slowMs) {
      this.bytes = Math.ceil(Math.max(this.bytes / 4, this.maxBytes / maxShrinkage));
    } else if (hasSucceeded && tookMs < quickMs) {
      this.bytes = Math.min(this.bytes * 2, this.maxBytes);
    }
  }
}
