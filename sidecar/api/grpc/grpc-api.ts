import type { Socket } from 'node:net';
import { type ConnectionInjector, Server, ServerCredentials } from '@grpc/grpc-js';
import type { Tracer } from '../../../platform/tracing/tracing.ts';
import { MiB } from '../../base/limits.ts';
import type { Services } from '../../node/services.ts';
import { defaultBounds } from '../../rpc/bounds.ts';
import { createCommitter } from '../../rpc/committer.ts';
import { RequestBudget } from '../../rpc/request-budget.ts';
import { RpcRouter, type RpcRouterOptions } from '../../rpc/router.ts';
import { addAdminCalls, addAppCalls } from './calls.ts';
import { allowCancelling, widenWindows } from './flow-control.ts';
import { addHealthService } from './health-service.ts';
import { addReflectionService } from './reflection-service.ts';

const serverOptions = {
  // Well above Quorate's own request limit, so that a request over that limit is still read, and
  // fails with `LIMIT_EXCEEDED` and an explanation.
  'grpc.max_receive_message_length': 16 * MiB,
  // Keepalive pings free the streams of an app that died without closing its connection.
  'grpc.keepalive_time_ms': 30_000,
  'grpc.keepalive_timeout_ms': 30_000,
  // Memory is bounded over all calls, in `rpc/bounds.ts`. Node's cap per connection would only
  // break long-lived connections.
  'grpc-node.max_session_memory': Number.MAX_SAFE_INTEGER,
  'grpc.enable_channelz': 0,
};

/**
 * Serves `Admin` and `Sites` on the connections passed to `accept`. These are the only services
 * that callers outside the pod can reach.
 */
export class RemoteApi {
  protected readonly server: Server;
  protected readonly router: RpcRouter;
  protected isStopping = false;
  private readonly injector: ConnectionInjector;
  private readonly sockets = new Set<Socket>();

  constructor(services: Services, options: RpcRouterOptions) {
    const { maxHeldRequestBytes } = { ...defaultBounds, ...options.bounds };
    const requestBudget = new RequestBudget(maxHeldRequestBytes);

    this.server = new Server({ ...serverOptions, interceptors: [requestBudget.interceptor] });
    allowCancelling(this.server, defaultBounds.maxStreams);
    this.router = new RpcRouter(this.server, requestBudget, options);
    this.injector = this.server.createConnectionInjector(ServerCredentials.createInsecure());

    addAdminCalls(this.router, services);
  }

  accept(socket: Socket): void {
    this.sockets.add(socket);
    socket.once('close', () => this.sockets.delete(socket));
    this.injector.injectConnection(socket);
  }

  /** Ends every open stream and refuses new ones, so that callers fail over at once. */
  beginStopping(): void {
    this.isStopping = true;
    this.router.stopStreams();
  }

  /** Resolves when the last responses have been delivered and the last connection has closed. */
  async close(): Promise<void> {
    const closings = [...this.sockets].map(
      (socket) => new Promise((closed) => socket.once('close', closed)),
    );

    // On Node 24 the callback fires while responses are still unsent, so wait for the sockets.
    this.server.tryShutdown(() => {});

    await Promise.all(closings);
  }
}

/** Serves all of a member's gRPC services to its app. */
export class GrpcApi extends RemoteApi {
  private readonly services: Services;

  constructor(services: Services, options: RpcRouterOptions, tracer?: Tracer) {
    super(services, options);
    this.services = services;

    const committer = createCommitter(services, tracer);

    addAppCalls(this.router, services, committer, options.metrics);
    addHealthService(this.server, this.router, services, () => this.whyNotReady() === undefined);
    addReflectionService(this.server);
    widenWindows(this.server);
  }

  /** Undefined if the member is ready. */
  whyNotReady(): string | undefined {
    if (this.isStopping) {
      return 'stopping';
    }

    const { state, waitingFor } = this.services.status();

    return state === 'ready' ? undefined : [state, waitingFor].filter(Boolean).join(': ');
  }
}
