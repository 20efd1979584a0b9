import type { Writable } from 'node:stream';
import { http2StreamOf, resetStream } from './http2-stream.ts';

export interface StreamSchedulerOptions {
  readonly maxUnsentBytes: number;
  /**
   * How long a caller may read nothing, while other streams wait for memory, before it is reset.
   */
  readonly slowReaderMs: number;
}

interface Backlog {
  bytes: number;
  sinceMs: number;
}

/** How long streams may work in one turn of the event loop, so that heartbeats are not delayed. */
const sliceMs = 10;

/**
 * Shares time and response memory between streams, round robin. Each stream bounds its own use, but
 * a thousand together could exhaust the memory, or block the event loop until the other members
 * suspected this one of having failed.
 */
export class StreamScheduler {
  private readonly options: StreamSchedulerOptions;
  private readonly waiting = new Map<Writable, () => void>();
  /** The unsent bytes of each call. The call that has gone longest without reading comes first. */
  private readonly backlogs = new Map<Writable, Backlog>();
  private readonly watched = new WeakSet<Writable>();
  private unsentBytes = 0;
  /** Undefined if no stream has worked in this turn of the event loop. */
  private sliceEndMs: number | undefined;
  private isScheduled = false;
  private timer: NodeJS.Timeout | undefined;

  constructor(options: StreamSchedulerOptions) {
    this.options = options;
  }

  get hasRoom(): boolean {
    return this.unsentBytes < this.options.maxUnsentBytes;
  }

  /** Whether any of this turn's time slice is left. The first call in a turn starts the slice. */
  hasTime(): boolean {
    const nowMs = performance.now();

    if (this.sliceEndMs === undefined) {
      this.sliceEndMs = nowMs + sliceMs;
      this.schedule();
    }

    return nowMs < this.sliceEndMs;
  }

  /**
   * Runs the work at once if no stream is waiting and there is time and memory. Otherwise queues
   * it.
   */
  runOrQueue(call: Writable, work: () => void): void {
    if (this.waiting.size === 0 && this.hasRoom && this.hasTime()) {
      work();
    } else {
      this.queue(call, work);
    }
  }

  /** Queues the work to run after this turn's I/O. A call has at most one entry in the queue. */
  queue(call: Writable, work: () => void): void {
    if (!call.destroyed) {
      this.cleanUpAtClose(call);
      this.waiting.set(call, work);
      this.schedule();
    }
  }

  /** Writes a response, and counts its bytes until it has been sent. */
  write(call: Writable, response: Buffer, onSent: () => void): void {
    const { length } = response;
    const backlog = this.backlogs.get(call) ?? { bytes: 0, sinceMs: performance.now() };

    if (!call.destroyed) {
      this.cleanUpAtClose(call);
      this.backlogs.set(call, backlog);
      this.unsentBytes += length;
      backlog.bytes += length;
    }

    call.write(response, () => {
      // A call that was reset or closed has already released all of its bytes.
      if (this.backlogs.get(call) === backlog) {
        this.release(call, length);
      }

      onSent();
    });
  }

  private cleanUpAtClose(call: Writable): void {
    if (!this.watched.has(call)) {
      this.watched.add(call);
      call.once('close', () => {
        this.waiting.delete(call);
        // grpc-js never calls back a write that was cut short, so release its bytes here.
        this.release(call);
      });
    }
  }

  private release(call: Writable, bytes?: number): void {
    const backlog = this.backlogs.get(call);

    if (backlog === undefined) {
      return;
    }

    this.unsentBytes -= bytes ?? backlog.bytes;
    backlog.bytes -= bytes ?? backlog.bytes;
    this.backlogs.delete(call);

    if (backlog.bytes > 0) {
      backlog.sinceMs = performance.now();
      this.backlogs.set(call, backlog);
    }

    if (this.waiting.size > 0) {
      this.schedule();
    }
  }

  private schedule(): void {
    if (!this.isScheduled) {
      this.isScheduled = true;
      setImmediate(() => this.runWaiting());
    }
  }

  private runWaiting(): void {
    this.isScheduled = false;
    this.sliceEndMs = undefined;

    // Work that queues again waits for the next turn.
    let left = this.waiting.size;

    for (const [call, work] of this.waiting) {
      if (left === 0 || !this.hasTime()) {
        this.schedule();

        return;
      }

      if (!this.makeRoom()) {
        return;
      }

      left -= 1;
      this.waiting.delete(call);
      work();
    }
  }

  /**
   * Resets slow readers until there is room. Returns false if none has been slow for long enough.
   */
  private makeRoom(): boolean {
    for (const [call, { sinceMs }] of this.backlogs) {
      if (this.hasRoom) {
        break;
      }

      const leftMs = sinceMs + this.options.slowReaderMs - performance.now();

      if (leftMs > 0) {
        clearTimeout(this.timer);
        this.timer = setTimeout(() => this.schedule(), leftMs).unref();

        return false;
      }

      this.release(call);
      resetStream(http2StreamOf(call));
    }

    return true;
  }
}
