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
  // Well above the limit on requests, so that one past it can be read and told why it failed.
  'grpc.max_receive_message_length': 16 * MiB,
  // An app that died without closing its connection must not keep its streams.
  'grpc.keepalive_time_ms': 30_000,
  'grpc.keepalive_timeout_ms': 30_000,
  // Calls are bounded together, in `bounds.ts`. Node's cap on a connection would only break long ones.
  'grpc-node.max_session_memory': Number.MAX_SAFE_INTEGER,
  'grpc.enable_channelz': 0,
};

/** `Admin` and `Sites`, on whatever connections it is handed. Callers outside the pod get no more. */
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

  /** Ends every stream, now and from now on, so that its caller moves to another member at once. */
  beginStopping(): void {
    this.isStopping = true;
    this.router.stopStreams();
  }

  /** Settles when the last answers have been delivered and the last connection has closed. */
  async close(): Promise<void> {
    const closings = [...this.sockets].map(
      (socket) => new Promise((closed) => socket.once('close', closed)),
    );

    // On Node 24 this calls back at once, with answers still unsent.
    this.server.tryShutdown(() => {});

    await Promise.all(closings);
  }
}

/** All the gRPC services of one member, for its app. */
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
