import type { Readable, Writable } from 'node:stream';
import type {
  handleClientStreamingCall,
  handleUnaryCall,
  Server,
  ServerDuplexStream,
  ServerUnaryCall,
  ServerWritableStream,
  UntypedHandleCall,
} from '@grpc/grpc-js';
import { Failure, type Reply } from '../base/failure.ts';
import type { Meter, RequestMetrics } from '../host/request-metrics.ts';
import { defaultBounds, type RpcBounds } from './bounds.ts';
import { type Decoder, decode, type Encoder, encode, type Received, receive } from './codec.ts';
import { stopping, toStatus } from './failures.ts';
import type { Release, RequestBudget } from './request-budget.ts';
import { RequestStream, type Sink } from './request-stream.ts';
import { ResponseStream, type ResponseStreamOptions, type Source } from './response-stream.ts';
import { StreamScheduler } from './stream-scheduler.ts';

interface ServiceName {
  readonly fullName: string;
}

interface Route {
  readonly name: string;
  /** Overrides the default limit on a request's size. */
  readonly maxRequestBytes?: number;
}

interface Method<Request, Response> extends Route {
  readonly requestType: Decoder<Request>;
  readonly responseType: Encoder<Response>;
}

/** grpc-js emits `cancelled` at the end of every call, however it ends. */
export type UnaryCall = Pick<ServerUnaryCall<Received, Buffer>, 'metadata' | 'once'>;

export type DuplexCall = ServerDuplexStream<Received, Buffer>;

export interface Duplex {
  readonly call: DuplexCall;
  readonly scheduler: StreamScheduler;
  readonly release: Release;
}

/** A call that stays open until one end stops it. */
export interface OpenStream {
  stop(failure: Failure): void;
}

export interface RpcRouterOptions {
  readonly metrics: RequestMetrics;
  readonly slowReaderMs: number;
  /** Overrides the default bounds, for tests. */
  readonly bounds?: Partial<RpcBounds>;
  /** Ends the process. */
  readonly crash: (error: unknown) => void;
}

type StreamOpener<Request, Response> = (
  request: Request,
  wake: () => void,
  reply: Reply<Source<Response>>,
) => void;

const tooMuchUnsent = new Failure('OVERLOADED', 'This member has too many answers to deliver.');
const answerDropped = new Failure(
  'OUTCOME_UNKNOWN',
  'The call may have committed, but this member has too many answers to deliver to send its result.',
);
const tooManyStreams = new Failure('OVERLOADED', 'This member has too many streams open.');

/**
 * Registers gRPC methods, and wraps each with what they all need: decoding, metrics, memory bounds,
 * conversion of failures, and shutdown.
 */
export class RpcRouter {
  private readonly server: Server;
  private readonly options: RpcRouterOptions;
  private readonly streams = new Set<OpenStream>();
  private readonly bounds: RpcBounds;
  private readonly requestBudget: RequestBudget;
  private readonly feeds: StreamScheduler;
  /** Scheduled apart from the feeds, so that stalled subscribers cannot delay commits. */
  private readonly pipelines: StreamScheduler;
  private unsentReadBytes = 0;
  private isStopping = false;

  constructor(server: Server, requestBudget: RequestBudget, options: RpcRouterOptions) {
    const { slowReaderMs } = options;

    this.server = server;
    this.requestBudget = requestBudget;
    this.bounds = { ...defaultBounds, ...options.bounds };
    this.feeds = new StreamScheduler({ ...this.bounds, slowReaderMs });
    this.pipelines = new StreamScheduler({ ...this.bounds, slowReaderMs });
    this.options = options;
  }

  /**
   * A large response is replaced by a failure while too many are unsent. If the request may have
   * changed something, that is `OUTCOME_UNKNOWN`, since `OVERLOADED` promises that it did not run.
   */
  unary<Request, Response>(
    service: ServiceName,
    method: Method<Request, Response>,
    handle: (request: Request, reply: Reply<Response>, call: UnaryCall) => void,
    isLargeResponse?: (response: Response) => boolean,
    mayWrite?: (request: Request) => boolean,
  ): void {
    const meter = this.options.metrics.meter(method.name, 1);

    const handler: handleUnaryCall<Received, Buffer> = (call, respond) => {
      const begun = meter.begin();
      const request = decode(method.requestType, call.request);

      const refusal = (): Failure =>
        mayWrite?.(request as Request) ? answerDropped : tooMuchUnsent;

      const reply: Reply<Response> = (answer) => {
        const isLarge = !(answer instanceof Failure) && isLargeResponse?.(answer);
        const result = isLarge && !this.hasRoomForReads() ? refusal() : answer;

        if (result instanceof Failure) {
          meter.end(begun, result);
          respond(toStatus(result));
        } else {
          const response = encode(method.responseType, result);

          if (isLarge) {
            this.countUntilSent(call, response.length);
          }

          meter.end(begun, undefined);
          respond(null, response);
        }
      };

      if (request instanceof Failure) {
        reply(request);
      } else {
        this.guard(() => handle(request, reply, call));
      }
    };

    this.register(service, method, 'unary', handler);
  }

  serverStream<Request, Response>(
    service: ServiceName,
    method: Method<Request, Response>,
    open: StreamOpener<Request, Response>,
  ): void {
    const meter = this.options.metrics.meter(method.name, 0);

    this.register(
      service,
      method,
      'serverStream',
      (call: ServerWritableStream<Received, Buffer>) => {
        const request = decode(method.requestType, call.request);
        const responseStream = this.responseStream<Response>(
          call,
          (response) => encode(method.responseType, response),
          meter,
        );

        if (request instanceof Failure) {
          responseStream.stop(request);
        } else {
          this.guard(() =>
            open(
              request,
              () => responseStream.wake(),
              (source) => responseStream.open(source),
            ),
          );
        }
      },
    );
  }

  clientStream<Request, Response>(
    service: ServiceName,
    method: Method<Request, Response>,
    open: (first: Request) => Sink<Request, Response> | Failure,
  ): void {
    const meter = this.options.metrics.meter(method.name, 0);

    const handler: handleClientStreamingCall<Received, Buffer> = (call, respond) => {
      const begun = meter.begin();

      const requestStream: RequestStream<Request, Response> = new RequestStream({
        call,
        release: this.requestBudget.track(call, (failure) => requestStream.stop(failure)),
        decode: (received) => decode(method.requestType, received),
        open,
        silenceMs: this.options.slowReaderMs,
        reply(result) {
          if (result instanceof Failure) {
            meter.end(begun, result);
            respond(toStatus(result));
          } else {
            meter.end(begun, undefined);
            respond(null, encode(method.responseType, result));
          }
        },
      });

      this.track(call, requestStream);
    };

    this.register(service, method, 'clientStream', handler);
  }

  duplex(service: ServiceName, method: Route, open: (duplex: Duplex) => OpenStream): void {
    this.register(service, method, 'bidi', (call: DuplexCall) => {
      const release = this.requestBudget.track(call, (failure) => stream.stop(failure));
      const stream: OpenStream = open({ call, release, scheduler: this.pipelines });

      this.track(call, stream);
    });
  }

  /** Wraps a server stream, so that it is counted and is ended when the member stops. */
  responseStream<Response>(
    call: Writable,
    encodeResponse: ResponseStreamOptions<Response>['encode'],
    meter?: Meter,
  ): ResponseStream<Response> {
    const begun = meter?.begin() ?? 0;
    const responseStream = new ResponseStream<Response>({
      call,
      scheduler: this.feeds,
      encode: encodeResponse,
      slowReaderMs: this.options.slowReaderMs,
      onEnd: (failure) => meter?.end(begun, failure),
    });

    this.track(call, responseStream);

    return responseStream;
  }

  stopStreams(): void {
    this.isStopping = true;

    for (const stream of this.streams) {
      stream.stop(stopping);
    }
  }

  private hasRoomForReads(): boolean {
    return this.unsentReadBytes < this.bounds.maxUnsentReadBytes;
  }

  /** grpc-js emits `cancelled` at the end of every call, however it ends. */
  private countUntilSent(call: ServerUnaryCall<Received, Buffer>, bytes: number): void {
    if (!call.cancelled) {
      this.unsentReadBytes += bytes;

      call.once('cancelled', () => {
        this.unsentReadBytes -= bytes;
      });
    }
  }

  private track(call: Readable | Writable, stream: OpenStream): void {
    this.streams.add(stream);
    call.once('close', () => this.streams.delete(stream));

    if (this.isStopping) {
      stream.stop(stopping);
    } else if (this.streams.size > this.bounds.maxStreams) {
      stream.stop(tooManyStreams);
    }
  }

  /** grpc-js would catch a handler's exception and carry on, but a broken invariant must crash. */
  private guard(action: () => void): void {
    try {
      action();
    } catch (error) {
      this.options.crash(error);
    }
  }

  private register(
    service: ServiceName,
    method: Route,
    type: 'unary' | 'serverStream' | 'clientStream' | 'bidi',
    handler: UntypedHandleCall,
  ): void {
    const path = `/${service.fullName}/${method.name}`;
    const take = (bytes: Buffer): Received => receive(bytes, method.maxRequestBytes);

    this.server.register(path, handler, (bytes: Buffer) => bytes, take, type);
  }
}
