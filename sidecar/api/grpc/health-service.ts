import {
  type Server,
  type ServerUnaryCall,
  type ServerWritableStream,
  type sendUnaryData,
  status,
} from '@grpc/grpc-js';
import health from 'grpc-health-check';
import type { Services } from '../../node/services.ts';
import type { RpcRouter } from '../../rpc/router.ts';
import { latestSource } from '../../rpc/sources.ts';

interface HealthRequest {
  readonly service: string;
}

interface HealthResponse {
  readonly status: 'SERVING' | 'NOT_SERVING' | 'SERVICE_UNKNOWN';
}

/** The empty name stands for the whole server. */
const serviceNames = [
  '',
  'quorate.v1.Store',
  'quorate.v1.Group',
  'quorate.v1.Coordination',
  'quorate.v1.Admin',
];

/**
 * The standard gRPC health service. It computes readiness on each call, whereas the library's
 * implementation answers from a stored status that can be stale.
 */
export function addHealthService(
  server: Server,
  router: RpcRouter,
  services: Services,
  isReady: () => boolean,
): void {
  function healthOf(service: string): HealthResponse {
    if (!serviceNames.includes(service)) {
      return { status: 'SERVICE_UNKNOWN' };
    }

    return { status: isReady() ? 'SERVING' : 'NOT_SERVING' };
  }

  server.addService(health.service, {
    check(
      { request }: ServerUnaryCall<HealthRequest, HealthResponse>,
      respond: sendUnaryData<HealthResponse>,
    ) {
      if (serviceNames.includes(request.service)) {
        respond(null, healthOf(request.service));
      } else {
        respond({ code: status.NOT_FOUND, details: 'There is no such service.' });
      }
    },

    list(_call: unknown, respond: sendUnaryData<{ statuses: Record<string, HealthResponse> }>) {
      const statuses = Object.fromEntries(serviceNames.map((name) => [name, healthOf(name)]));

      respond(null, { statuses });
    },

    watch(call: ServerWritableStream<HealthRequest, HealthResponse>) {
      const responseStream = router.responseStream<HealthResponse>(call, (response) => response);
      const read = (): HealthResponse => healthOf(call.request.service);

      responseStream.open(
        latestSource(
          services.onViewChange(() => responseStream.wake()),
          read,
        ),
      );
    },
  });
}
