import { randomBytes } from 'node:crypto';
import { tuning } from '../base/limits.ts';
import type { ClientIdentity, PipelineOperation } from './operation.ts';

/**
 * The unanswered writes, in the order made, and the request ids that make each take effect once.
 *
 * Every stream is sent the writes from the oldest unanswered one on. Sidecars keep the order within
 * a stream and drop duplicates, so however the streams interleave, no write overtakes an older one.
 */
export class WriteQueue implements ClientIdentity {
  readonly client: string = randomBytes(12).toString('base64url');
  acknowledged = 0;

  /**
   * The writes with sequences above `#dropped`, in order. A write that is no longer pending leaves
   * a gap.
   */
  #writes: (PipelineOperation | undefined)[] = [];
  #dropped = 0;
  #sentThrough = 0;
  #bytesInFlight = 0;

  get hasUnsent(): boolean {
    return this.#firstUnsent() !== undefined;
  }

  get next(): PipelineOperation | undefined {
    return this.#firstUnsent();
  }

  get pending(): PipelineOperation[] {
    return this.#writes.filter((write) => write !== undefined);
  }

  add(write: PipelineOperation): void {
    write.sequence = this.#dropped + this.#writes.push(write);
  }

  /** The write will not be sent again, whether or not it was answered. */
  remove(write: PipelineOperation): void {
    this.#writes[write.sequence - this.#dropped - 1] = undefined;

    if (write.sequence <= this.#sentThrough) {
      this.#bytesInFlight -= write.bytes;
    }

    while (this.acknowledged < this.#last && this.#after(this.acknowledged) === undefined) {
      this.acknowledged += 1;
    }

    if (2 * (this.acknowledged - this.#dropped) > this.#writes.length) {
      this.#writes = this.#writes.slice(this.acknowledged - this.#dropped);
      this.#dropped = this.acknowledged;
    }
  }

  /** The next write to send, if the window has room. `seen` is a recent token. */
  take(seen: string): PipelineOperation | undefined {
    const write = this.#firstUnsent();

    if (
      write === undefined ||
      write.sequence - this.acknowledged > tuning.maxWritesInFlight ||
      this.#bytesInFlight + write.bytes > tuning.maxWriteBytesInFlight
    ) {
      return undefined;
    }

    // `seen` must predate every attempt that may take effect, so it changes only when there is no
    // such attempt. It is refreshed after refusals, since the member that refused may have been cut
    // off for so long that its token is too old.
    if (write.openAttempts === 0) {
      write.seen = seen;
    }

    write.openAttempts += 1;
    this.#sentThrough = write.sequence;
    this.#bytesInFlight += write.bytes;

    return write;
  }

  /** Starts again from the oldest, for a new stream. */
  rewind(): void {
    this.#sentThrough = this.acknowledged;
    this.#bytesInFlight = 0;
  }

  /** Makes new requests of all the writes, in the same order. None may have an open attempt. */
  renumber(): void {
    const { pending } = this;

    this.acknowledged = this.#last;
    this.#dropped = this.acknowledged;
    this.#writes = [];
    this.rewind();

    for (const write of pending) {
      this.add(write);
    }
  }

  get #last(): number {
    return this.#dropped + this.#writes.length;
  }

  #after(sequence: number): PipelineOperation | undefined {
    return this.#writes[sequence - this.#dropped];
  }

  #firstUnsent(): PipelineOperation | undefined {
    this.#sentThrough = Math.max(this.#sentThrough, this.acknowledged);

    while (this.#sentThrough < this.#last) {
      const write = this.#after(this.#sentThrough);

      if (write !== undefined) {
        return write;
      }

      this.#sentThrough += 1;
    }

    return undefined;
  }
}
