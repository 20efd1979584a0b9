import type { Writable } from 'node:stream';
import { http2StreamOf, resetStream } from './http2-stream.ts';

export interface StreamSchedulerOptions {
  readonly maxUnsentBytes: number;
  /** How long a caller may take nothing, while others wait for the room that it holds. */
  readonly slowReaderMs: number;
}

interface Backlog {
  bytes: number;
  sinceMs: number;
}

/** After this, the member's heartbeats get a turn. */
const sliceMs = 10;

/**
 * Lets streams work in turn. Each bounds its own memory and time, but a thousand of them together
 * would fill the memory, or keep the member silent until the others took it for dead.
 */
export class StreamScheduler {
  private readonly options: StreamSchedulerOptions;
  private readonly waiting = new Map<Writable, () => void>();
  /** Whoever has gone longest without taking anything comes first. */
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

  /** Whether streams may work on in this turn of the event loop. */
  hasTime(): boolean {
    const nowMs = performance.now();

    if (this.sliceEndMs === undefined) {
      this.sliceEndMs = nowMs + sliceMs;
      this.schedule();
    }

    return nowMs < this.sliceEndMs;
  }

  /** Runs the work at once, unless it has to wait. */
  runOrQueue(call: Writable, work: () => void): void {
    if (this.waiting.size === 0 && this.hasRoom && this.hasTime()) {
      work();
    } else {
      this.queue(call, work);
    }
  }

  /** Runs the work after this turn's input at the soonest. A call has one place in the line. */
  queue(call: Writable, work: () => void): void {
    if (!call.destroyed) {
      this.cleanUpAtClose(call);
      this.waiting.set(call, work);
      this.schedule();
    }
  }

  /** Counts the response until it has left. */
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
      // A call that was cut off has given back all that it held.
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
        // gRPC never calls back a write that was cut short.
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
