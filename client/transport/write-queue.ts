import { randomBytes } from 'node:crypto';
import { tuning } from '../limits.ts';
import type { WriteOperation } from './operation.ts';
import { TurnoverMap } from './turnover-map.ts';

/**
 * The unanswered writes, in the order made, and the request ids that make each take effect once.
 *
 * Every stream is sent the writes from the oldest unanswered one on. Sidecars keep the order within
 * a stream and drop duplicates, so however the streams interleave, no write overtakes an older one.
 */
export class WriteQueue {
  readonly #client = randomBytes(12).toString('base64url');
  readonly #writes = new TurnoverMap<WriteOperation>();
  #last = 0;
  #acknowledged = 0;
  #sentThrough = 0;
  #bytesInFlight = 0;

  get hasUnsent(): boolean {
    return this.#firstUnsent() !== undefined;
  }

  add(write: WriteOperation): void {
    this.#last += 1;
    write.sequence = this.#last;
    this.#writes.set(write.sequence, write);
  }

  /** The write will not be sent again, whether or not it was answered. */
  remove(write: WriteOperation): void {
    this.#writes.delete(write.sequence);

    if (write.sequence <= this.#sentThrough) {
      this.#bytesInFlight -= write.bytes;
    }

    while (this.#acknowledged < this.#last && !this.#writes.has(this.#acknowledged + 1)) {
      this.#acknowledged += 1;
    }
  }

  /** The next write to send, if the window has room. `seen` is a recent token. */
  take(seen: string): WriteOperation | undefined {
    const write = this.#firstUnsent();

    if (
      write === undefined ||
      write.sequence - this.#acknowledged > tuning.maxWritesInFlight ||
      this.#bytesInFlight + write.bytes > tuning.maxWriteBytesInFlight
    ) {
      return undefined;
    }

    const commit = write.request.value;
    // `seen` must predate every attempt that may take effect. Refused ones never will, and the
    // member that refused may have been cut off for so long that its token is of no use.
    const firstSeen = write.openAttempts > 0 ? commit.requestId?.seen : undefined;

    commit.requestId = {
      client: this.#client,
      sequence: write.sequence,
      acknowledged: this.#acknowledged,
      seen: firstSeen ?? seen,
    };
    write.openAttempts += 1;
    this.#sentThrough = write.sequence;
    this.#bytesInFlight += write.bytes;

    return write;
  }

  /** Starts again from the oldest, for a new stream. */
  rewind(): void {
    this.#sentThrough = this.#acknowledged;
    this.#bytesInFlight = 0;
  }

  #firstUnsent(): WriteOperation | undefined {
    while (this.#sentThrough < this.#last) {
      const write = this.#writes.get(this.#sentThrough + 1);

      if (write !== undefined) {
        return write;
      }

      this.#sentThrough += 1;
    }

    return undefined;
  }
}
