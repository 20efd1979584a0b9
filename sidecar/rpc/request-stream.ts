import type { Readable } from 'node:stream';
import { Failure, type Reply } from '../base/failure.ts';
import type { Received } from './codec.ts';
import type { Release } from './request-budget.ts';

/** Consumes the requests of a client stream, one at a time. A failure ends the call. */
export interface Sink<Request, Response> {
  add(request: Request, reply: Reply<undefined>): void;
  finish(reply: Reply<Response>): void;
  close(): void;
}

export interface RequestStreamOptions<Request, Response> {
  readonly call: Readable;
  readonly decode: (received: Received) => Request | Failure;
  /** Opens the sink from the first request, which is then also passed to `add`. */
  readonly open: (first: Request) => Sink<Request, Response> | Failure;
  /** How long the caller may send nothing. An idle sink, such as a restore, can block others. */
  readonly silenceMs: number;
  readonly reply: Reply<Response>;
  readonly release: Release;
}

const abandoned = new Failure('INVALID_REQUEST', 'The caller went away before its last request.');
const empty = new Failure('INVALID_REQUEST', 'The call ended before its first request.');

/** One client-streaming call. It reads a request only when the sink has processed the last. */
export class RequestStream<Request, Response> {
  private readonly options: RequestStreamOptions<Request, Response>;
  private sink: Sink<Request, Response> | undefined;
  private state: 'waiting' | 'adding' | 'finishing' | 'ended' = 'waiting';
  private hasAllRequests = false;
  private timer: NodeJS.Timeout | undefined;

  constructor(options: RequestStreamOptions<Request, Response>) {
    const { call } = options;

    this.options = options;

    call.on('readable', () => this.advance());
    call.once('cancelled', () => this.stop(abandoned));
    call.once('end', () => {
      this.hasAllRequests = true;
      this.advance();
    });
    this.awaitCaller();
  }

  /** Ignored once the sink is finishing, since the call may already have taken effect. */
  stop(failure: Failure): void {
    if (this.state !== 'finishing') {
      this.end(failure);
    }
  }

  private advance(): void {
    if (this.state !== 'waiting') {
      return;
    }

    const received: Received | null = this.options.call.read();

    if (received !== null) {
      this.add(received);
    } else if (this.hasAllRequests) {
      this.finish();
    }
  }

  private add(received: Received): void {
    const request = this.options.decode(received);

    if (request instanceof Failure) {
      this.end(request);

      return;
    }

    const sink = this.sink ?? this.options.open(request);

    if (sink instanceof Failure) {
      this.end(sink);

      return;
    }

    clearTimeout(this.timer);
    this.sink = sink;
    this.state = 'adding';

    sink.add(request, (result) => {
      this.options.release(received);

      if (result instanceof Failure) {
        this.end(result);
      } else if (this.state === 'adding') {
        this.state = 'waiting';
        this.awaitCaller();
        // Yield to the event loop, so that heartbeats and other callers are not delayed.
        setImmediate(() => this.advance());
      }
    });
  }

  private finish(): void {
    if (this.sink === undefined) {
      this.end(empty);

      return;
    }

    clearTimeout(this.timer);
    this.state = 'finishing';
    this.sink.finish((result) => this.end(result));
  }

  private awaitCaller(): void {
    const { silenceMs } = this.options;

    this.timer = setTimeout(() => {
      this.end(new Failure('INVALID_REQUEST', `The caller sent nothing for ${silenceMs} ms.`));
    }, silenceMs);
  }

  private end(result: Response | Failure): void {
    if (this.state === 'ended') {
      return;
    }

    this.state = 'ended';
    clearTimeout(this.timer);
    this.sink?.close();
    this.options.reply(result);
  }
}
