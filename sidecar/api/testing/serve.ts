import { Registry } from 'prom-client';
import { onTestFinished } from 'vitest';
import { formatAddress } from '../../../platform/address.ts';
import { Listener } from '../../../platform/listener.ts';
import { StatusResponse } from '../../../proto/generated/quorate/v1/admin.ts';
import { RequestMetrics } from '../../host/request-metrics.ts';
import type { Services, Status } from '../../node/services.ts';
import type { RpcRouterOptions } from '../../rpc/router.ts';
import { GrpcApi } from '../grpc/grpc-api.ts';
import { StockClient } from './stock-client.ts';

export interface TestServer {
  readonly api: GrpcApi;
  readonly address: string;
  readonly client: StockClient;
  readonly crashes: unknown[];
}

/** The smallest status that lets the client connect. */
export function minimalStatus(): Status {
  const blank = StatusResponse.decode(Buffer.alloc(0));

  return {
    ...blank,
    state: 'ready',
    merging: { tentative: false, rules: [] },
  } as unknown as Status;
}

type FakeMethods = Partial<
  Services &
    Pick<Services['keys'], 'get' | 'scan' | 'watch'> &
    Pick<Services['backups'], 'backup' | 'restore'> &
    Pick<Services['procedures'], 'call'> &
    Pick<Services['merging'], 'commitTentatively' | 'awaitOutcome'> &
    Pick<Services['recovery'], 'recover'>
>;

/**
 * Serves the real gRPC API over fake services, so that a test can force orders of events that a
 * real core produces only by chance.
 */
export async function serve(
  fakes: FakeMethods,
  options: Partial<RpcRouterOptions> = {},
): Promise<TestServer> {
  const crashes: unknown[] = [];
  const listener = await Listener.onPort({ host: '127.0.0.1', port: 0 }, 'tests');
  const services = {
    token: () => 'applied',
    ...fakes,
    keys: fakes,
    procedures: fakes,
    merging: fakes,
    backups: fakes,
    recovery: fakes,
  };
  const api = new GrpcApi(services as unknown as Services, {
    metrics: new RequestMetrics(new Registry()),
    slowReaderMs: 60_000,
    crash: (error) => crashes.push(error),
    ...options,
  });

  listener.serve((socket) => api.accept(socket));

  const address = formatAddress(listener.address);
  const client = new StockClient(address);

  onTestFinished(() => {
    client.close();
    listener.close();
  });

  return { api, address, crashes, client };
}
