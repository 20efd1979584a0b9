import type { Socket } from 'node:net';
import { type ConnectionInjector, Server, ServerCredentials } from '@grpc/grpc-js';
import type { Tracer } from '../../telemetry/tracing.ts';
import { MiB } from '../base/limits.ts';
import type { Services } from '../services/contract.ts';
import { addAdminService } from './admin-service.ts';
import { createCommitter } from './committer.ts';
import { widenWindows } from './flow-control.ts';
import { addGroupService } from './group-service.ts';
import { Router, type RouterOptions } from './router.ts';
import { addHealthService, addReflectionService } from './standard-services.ts';
import { addStoreService } from './store-service.ts';

const serverOptions = {
  // Well above the limit on requests, so that one past it can be read and told why it failed.
  'grpc.max_receive_message_length': 16 * MiB,
  // An app that died without closing its connection must not keep its streams.
  'grpc.keepalive_time_ms': 30_000,
  'grpc.keepalive_timeout_ms': 30_000,
  // Each stream bounds its own memory. Node's cap on a connection would only break long ones.
  'grpc-node.max_session_memory': Number.MAX_SAFE_INTEGER,
  'grpc.enable_channelz': 0,
};

/** The gRPC services of one member, on whatever connections it is handed. */
export class GrpcApi {
  private readonly server = new Server(serverOptions);
  private readonly services: Services;
  private readonly router: Router;
  private readonly injector: ConnectionInjector;
  private isStopping = false;

  constructor(services: Services, options: RouterOptions, tracer?: Tracer) {
    const committer = createCommitter(services, tracer);

    this.services = services;
    this.router = new Router(this.server, options);

    addStoreService(this.router, services, committer, options.metrics);
    addGroupService(this.router, services, committer);
    addAdminService(this.router, services);
    addHealthService(this.server, this.router, services, () => this.whyNotReady() === undefined);
    addReflectionService(this.server);

    this.injector = this.server.createConnectionInjector(ServerCredentials.createInsecure());
    widenWindows(this.server);
  }

  accept(socket: Socket): void {
    this.injector.injectConnection(socket);
  }

  /** Undefined if the member is ready. */
  whyNotReady(): string | undefined {
    if (this.isStopping) {
      return 'stopping';
    }

    const { state, waitingFor } = this.services.status();

    return state === 'ready' ? undefined : [state, waitingFor].filter(Boolean).join(': ');
  }

  /** Ends every stream, now and from now on, so that its caller moves to another member at once. */
  beginStopping(): void {
    this.isStopping = true;
    this.router.stopStreams();
  }

  /** Settles when the last answers have been delivered and the last connection has closed. */
  close(): Promise<void> {
    return new Promise((settle) => this.server.tryShutdown(() => settle()));
  }
}

/** For callers outside the pod, who may manage the group but never reach its data. */
export function serveAdminOnly(
  services: Services,
  options: RouterOptions,
): (socket: Socket) => void {
  const server = new Server(serverOptions);
  const injector = server.createConnectionInjector(ServerCredentials.createInsecure());

  addAdminService(new Router(server, options), services);

  return (socket) => injector.injectConnection(socket);
}
