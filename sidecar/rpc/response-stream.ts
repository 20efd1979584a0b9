import type { Writable } from 'node:stream';
import { Failure } from '../base/failure.ts';
import { failStream } from './failures.ts';
import type { StreamScheduler } from './stream-scheduler.ts';

/** What a server stream draws its responses from. */
export interface Source<Response> {
  /** Undefined means wait for a wake-up. `isIdle` says that nothing was sent for a second or so. */
  next(isIdle: boolean): Response | Failure | 'end' | undefined;
  /** Resumes just after the last response. */
  resumeToken?(): string;
  /** It skips to its latest response, so a slow reader is no burden and is never cut off. */
  readonly latestOnly?: true;
  close(): void;
}

export interface ResponseStreamOptions<Response> {
  readonly call: Writable;
  readonly scheduler: StreamScheduler;
  /** Makes what the call takes: bytes, unless the source skips. */
  readonly encode: (response: Response) => unknown;
  readonly slowReaderMs: number;
  readonly onEnd: (failure: Failure | undefined) => void;
}

const idleMs = 1000;

/**
 * One server stream. It draws a response only when the one before has left, so a reader that stops
 * costs one response of memory, however much it has yet to read.
 */
export class ResponseStream<Response> {
  private readonly options: ResponseStreamOptions<Response>;
  private source: Source<Response> | undefined;
  /** Runs out when the stream has been idle, or its reader slow. */
  private timer: NodeJS.Timeout | undefined;
  private isWriting = false;
  private isWoken = false;
  private isIdle = false;
  private hasEnded = false;

  constructor(options: ResponseStreamOptions<Response>) {
    this.options = options;
    options.call.once('cancelled', () => this.release(undefined));
  }

  /** Takes the outcome of opening the source, which may come after the caller has gone. */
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

  /** Draws later in this turn, so that one response covers all that the turn brings. */
  wake(): void {
    if (this.isWoken || this.isWriting) {
      return;
    }

    this.isWoken = true;

    // News of the group must not wait behind data.
    if (this.source?.latestOnly) {
      setImmediate(this.sendNext);
    } else {
      this.options.scheduler.queue(this.options.call, this.sendNext);
    }
  }

  /** The status follows whatever has been written, and its resume token follows that too. */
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
      this.timer ??= this.after(idleMs, () => {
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
