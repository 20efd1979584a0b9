import {
  type ChannelCredentials,
  type ChannelOptions,
  Client,
  type ClientDuplexStream,
  type ClientReadableStream,
  type ClientUnaryCall,
  type ClientWritableStream,
  connectivityState,
  type ServiceError,
} from '@grpc/grpc-js';

import type { AttemptFailure } from '../base/error.ts';
import { tuning } from '../base/limits.ts';
import { fromTrailers, type Method, methods } from './wire.ts';

const reconnectMs = 1;

const channelOptions: ChannelOptions = {
  'grpc.enable_http_proxy': 0,
  'grpc.enable_retries': 0,
  // TLS takes no IP address as the server's name.
  'grpc.ssl_target_name_override': 'quorate',
  'grpc.enable_channelz': 0,
  'grpc.service_config_disable_resolution': 1,
  // A subchannel shared with an earlier connection would inherit its reconnection back-off.
  'grpc.use_local_subchannel_pool': 1,
  // After a failure gRPC tries once more, even if the channel is closed. With its usual back-off
  // of a second, each try that finds the sidecar back would leak a socket.
  'grpc.initial_reconnect_backoff_ms': reconnectMs,
  'grpc.max_receive_message_length': tuning.maxResponseBytes,
  'grpc-node.flow_control_window': tuning.flowControlWindowBytes,
};

/**
 * One gRPC channel to one sidecar. After a failure the channel is dropped and never reused, so the
 * next attempt starts at once and does not wait for gRPC's reconnection back-off.
 *
 * While calls are open, the connection probes a quiet sidecar, and drops itself if the sidecar
 * stays silent. Silence is counted in timer ticks and not read from a clock, so a pause of this
 * process counts as one tick however long it lasts.
 */
export class Connection {
  readonly endpoint: string;
  /** Why the connection was dropped, if it was. */
  dropped: AttemptFailure | undefined;
  /**
   * Changes whenever the channel has to reconnect, after which the member may be in another epoch.
   */
  link: symbol = Symbol();

  readonly #client: Client;
  readonly #silenceMs: number;
  readonly #calls = new Set<ClientUnaryCall>();
  #ticker: NodeJS.Timeout | undefined;
  #silentMs = 0;
  #probe: ClientUnaryCall | undefined;

  constructor(endpoint: string, credentials: ChannelCredentials, silenceMs: number) {
    // Without a scheme, a host called `unix` or `dns` would be taken for one.
    const target = endpoint.startsWith('unix:') ? endpoint : `dns:${endpoint}`;

    this.endpoint = endpoint;
    this.#silenceMs = silenceMs;
    this.#client = new Client(target, credentials, channelOptions);
  }

  get isUp(): boolean {
    return this.#client.getChannel().getConnectivityState(false) === connectivityState.READY;
  }

  openPipeline(): ClientDuplexStream<Buffer, Buffer> {
    const { pipeline } = methods;
    const decode = this.#decoder(pipeline);

    return this.#track(this.#client.makeBidiStreamRequest(pipeline.path, pipeline.encode, decode));
  }

  openStream<Request, Response>(
    method: Method<Request, Response>,
    request: Request,
  ): ClientReadableStream<Response> {
    const decode = this.#decoder(method);

    return this.#track(
      this.#client.makeServerStreamRequest(method.path, method.encode, decode, request),
    );
  }

  openUpload<Request, Response>(
    method: Method<Request, Response>,
    done: (error: ServiceError | null, response?: Response) => void,
  ): ClientWritableStream<Request> {
    const decode = this.#decoder(method);

    return this.#track(
      this.#client.makeClientStreamRequest(method.path, method.encode, decode, done),
    );
  }

  ask<Request, Response>(
    method: Method<Request, Response>,
    request: Request,
    done: (error: ServiceError | null, response?: Response) => void,
  ): ClientUnaryCall {
    const decode = this.#decoder(method);

    return this.#track(
      this.#client.makeUnaryRequest(method.path, method.encode, decode, request, done),
    );
  }

  /** Says why a call ended early, and drops the connection unless the sidecar gave a reason. */
  diagnose(error: ServiceError | undefined): AttemptFailure {
    const answer = error && fromTrailers(error);

    return answer ?? this.#lose(error ? describe(error) : 'it ended the call');
  }

  drop(failure: AttemptFailure): AttemptFailure {
    if (this.dropped === undefined) {
      this.dropped = failure;
      clearInterval(this.#ticker);

      for (const call of this.#calls) {
        call.cancel();
      }

      // A channel that is closed while gRPC is about to connect still connects, and never closes
      // that socket. So wait out its back-off, and the immediate in which it resolves an IP address.
      setTimeout(() => setImmediate(() => this.#client.close()), 2 * reconnectMs);
    }

    return this.dropped;
  }

  #lose(cause: string): AttemptFailure {
    const message = `Cannot reach a sidecar at ${this.endpoint}: ${cause}`;

    return this.drop({ code: 'UNREACHABLE', message });
  }

  #decoder<Request, Response>(method: Method<Request, Response>): (bytes: Buffer) => Response {
    return (bytes) => {
      this.#silentMs = 0;

      return method.decode(bytes);
    };
  }

  #track<Call extends ClientUnaryCall>(call: Call): Call {
    if (!this.isUp) {
      this.link = Symbol();
    }

    this.#calls.add(call);
    this.#ticker ??= setInterval(() => this.#tick(), tuning.tickMs).unref();

    call.once('status', () => this.#calls.delete(call));
    // Cancelling a stream raises an error on it, perhaps after its reader has gone.
    call.on('error', () => {});

    return call;
  }

  #tick(): void {
    if (this.#calls.size === (this.#probe ? 1 : 0)) {
      this.#probe?.cancel();
      clearInterval(this.#ticker);
      this.#ticker = undefined;
      this.#silentMs = 0;

      return;
    }

    this.#silentMs += tuning.tickMs;

    if (this.#silentMs >= this.#silenceMs) {
      this.#lose(`it has been silent for ${this.#silenceMs} ms`);
    } else if (this.#silentMs >= this.#silenceMs / 3) {
      this.#probe ??= this.ask(methods.status, {}, () => {
        this.#probe = undefined;
      });
    }
  }
}

const systemErrors: Readonly<Record<string, string>> = {
  ECONNREFUSED: 'connection refused',
  ECONNRESET: 'connection reset',
  ENOENT: 'no such socket',
  EACCES: 'permission denied',
};

/** gRPC wraps the system's error in a paragraph about its load balancer. */
function describe({ details }: ServiceError): string {
  const name = /\bE[A-Z]{4,}\b/.exec(details)?.[0] ?? '';

  return systemErrors[name] ?? details;
}
