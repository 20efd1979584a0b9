import type { Writable } from 'node:stream';
import { Failure } from '../base/failure.ts';
import { failStream } from './failures.ts';
import type { StreamScheduler } from './stream-scheduler.ts';

/** Supplies the responses of a server stream. */
export interface Source<Response> {
  /**
   * Returns undefined if there is nothing to send until the next wake-up. `isIdle` means that
   * nothing has been sent for about `idleMs`.
   */
  next(isIdle: boolean): Response | Failure | 'end' | undefined;
  /** A second by default. */
  idleMs?(): number | undefined;
  /** The token from which a new stream would resume just after the last response. */
  resumeToken?(): string;
  /** Only the latest response matters, so a slow reader builds no backlog and is never ended. */
  readonly latestOnly?: true;
  close(): void;
}

export interface ResponseStreamOptions<Response> {
  readonly call: Writable;
  readonly scheduler: StreamScheduler;
  /** Must return bytes, unless the source is `latestOnly`. */
  readonly encode: (response: Response) => unknown;
  readonly slowReaderMs: number;
  readonly onEnd: (failure: Failure | undefined) => void;
}

const defaultIdleMs = 1000;

/**
 * One server-streaming call. It asks its source for a response only when the last has been sent, so
 * a stalled reader costs one response of memory, however far behind it is.
 */
export class ResponseStream<Response> {
  private readonly options: ResponseStreamOptions<Response>;
  private source: Source<Response> | undefined;
  /** The idle timer or, during a write, the slow-reader timer. */
  private timer: NodeJS.Timeout | undefined;
  private isWriting = false;
  private isWoken = false;
  private isIdle = false;
  private hasEnded = false;

  constructor(options: ResponseStreamOptions<Response>) {
    this.options = options;
    options.call.once('cancelled', () => this.release(undefined));
  }

  /** Takes the result of opening the source, which may arrive after the caller has gone. */
  open(source: Source<Response> | Failure): void {
    if (source instanceof Failure) {
      this.stop(source);
    } else if (this.hasEnded) {
      source.close();
    } else {
      this.source = source;
      this.wake();
    }
  }

  /** Schedules a send, so that one response covers all the events of this event-loop turn. */
  wake(): void {
    if (this.isWoken || this.isWriting) {
      return;
    }

    this.isWoken = true;

    // Changes of view, health or lock holder bypass the scheduler, so they never wait behind data.
    if (this.source?.latestOnly) {
      setImmediate(this.sendNext);
    } else {
      this.options.scheduler.queue(this.options.call, this.sendNext);
    }
  }

  /**
   * Ends the stream after the responses already written. The resume token points just past them.
   */
  stop(failure: Failure): void {
    if (this.hasEnded) {
      return;
    }

    const canResume = failure.reason !== 'HISTORY_TRIMMED';
    const resumeToken = canResume ? this.source?.resumeToken?.() : undefined;

    this.release(failure);
    failStream(this.options.call, failure, resumeToken);
  }

  private readonly sendNext = (): void => {
    const { isIdle } = this;

    this.isWoken = false;
    this.isIdle = false;

    if (this.source === undefined || this.isWriting) {
      return;
    }

    const next = this.source.next(isIdle);

    if (next instanceof Failure) {
      this.stop(next);
    } else if (next === 'end') {
      this.release(undefined);
      this.options.call.end();
    } else if (next !== undefined) {
      this.write(next);
    } else {
      this.timer ??= this.after(this.source.idleMs?.() ?? defaultIdleMs, () => {
        this.isIdle = true;
        this.wake();
      });
    }
  };

  private write(response: Response): void {
    const { call, scheduler, encode, slowReaderMs } = this.options;

    const onSent = (): void => {
      this.isWriting = false;
      this.clearTimer();
      this.wake();
    };

    this.isWriting = true;
    this.clearTimer();

    if (this.source?.latestOnly) {
      call.write(encode(response), onSent);

      return;
    }

    this.timer = this.after(slowReaderMs, () => {
      this.stop(new Failure('READER_TOO_SLOW', `Nothing was read for ${slowReaderMs} ms.`));
    });
    scheduler.write(call, encode(response) as Buffer, onSent);
  }

  private release(failure: Failure | undefined): void {
    if (this.hasEnded) {
      return;
    }

    this.hasEnded = true;
    this.clearTimer();
    this.source?.close();
    this.source = undefined;
    this.options.onEnd(failure);
  }

  private after(delayMs: number, action: () => void): NodeJS.Timeout {
    return setTimeout(() => {
      this.timer = undefined;
      action();
    }, delayMs);
  }

  private clearTimer(): void {
    clearTimeout(this.timer);
    this.timer = undefined;
  }
}
