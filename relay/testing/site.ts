/** A site in the test's process: real relays and gRPC servers, with scripted members. */

import { Registry } from 'prom-client';
import { onTestFinished } from 'vitest';
import { freeAddress } from '../../e2e/testing/addresses.ts';
import { type Address, formatAddress, parseAddress } from '../../platform/address.ts';
import type { CertificateFiles } from '../../platform/certificates.ts';
import { Listener } from '../../platform/listener.ts';
import { mount } from '../../platform/testing/authority.ts';
import { temporaryPath } from '../../platform/testing/setup.ts';
import { RemoteApi } from '../../sidecar/api/grpc/grpc-api.ts';
import type { RelayedRequest } from '../../sidecar/base/environment.ts';
import type { Failure } from '../../sidecar/base/failure.ts';
import { createRelay } from '../../sidecar/host/relay.ts';
import { RequestMetrics } from '../../sidecar/host/request-metrics.ts';
import type { Services } from '../../sidecar/node/services.ts';
import { type RunningRelay, startRelay } from '../main.ts';
import type { RelaySettings } from '../settings.ts';

export type ExchangeHandler = (
  dispatch: RelayedRequest,
) => Buffer | Failure | Promise<Buffer | Failure>;

export async function takeAddress(): Promise<Address> {
  return parseAddress(await freeAddress()) as Address;
}

export async function startMember(answer: ExchangeHandler): Promise<Address> {
  const listener = await Listener.onPort(await takeAddress(), 'relays');
  const sites: Pick<Services['sites'], 'exchange'> = {
    exchange: (dispatch, reply) => void Promise.resolve(answer(dispatch)).then(reply),
  };
  const api = new RemoteApi({ sites } as Services, {
    metrics: new RequestMetrics(new Registry()),
    slowReaderMs: 60_000,
    crash(error) {
      throw error;
    },
  });

  listener.serve((socket) => api.accept(socket));
  onTestFinished(() => {
    listener.close();
    void api.close();
  });

  return listener.address;
}

/** One relay. Its addresses are known before it starts, so that others can be linked to it. */
export class TestRelay {
  /** Where its site's certificate is mounted. */
  readonly folder: string = temporaryPath();
  readonly settings: RelaySettings;

  private running: RunningRelay | undefined;

  private constructor(settings: RelaySettings) {
    this.settings = settings;
    onTestFinished(() => this.stop());
  }

  static async create(site: string, service = 'bank'): Promise<TestRelay> {
    return new TestRelay({
      site,
      service,
      listen: await takeAddress(),
      localListen: await takeAddress(),
      adminListen: await takeAddress(),
      members: [],
      links: new Map(),
      hubs: new Map(),
      groupTls: undefined,
      siteTls: undefined,
      logLevel: 'silent',
    });
  }

  async start(plan: {
    readonly members?: readonly Address[];
    readonly links?: readonly TestRelay[];
    readonly via?: Readonly<Record<string, string>>;
    readonly certificate?: CertificateFiles;
    readonly overrides?: Partial<RelaySettings>;
  }): Promise<void> {
    const links = new Map<string, Address[]>();

    for (const { settings } of plan.links ?? []) {
      links.set(settings.site, [...(links.get(settings.site) ?? []), settings.listen]);
    }

    this.running = await startRelay({
      ...this.settings,
      members: plan.members ?? [],
      links,
      hubs: new Map(Object.entries(plan.via ?? {})),
      siteTls: plan.certificate && mount(this.folder, plan.certificate),
      ...plan.overrides,
    });
  }

  async stop(): Promise<void> {
    const { running } = this;

    this.running = undefined;
    await running?.stop('the test asks');
  }

  /** Sends a request through this relay, as a sidecar of its site would. */
  ask(to: string, payload: Buffer | string = 'hello'): Promise<Buffer | Failure> {
    const { site: from, service, localListen } = this.settings;
    const dispatch = { from, to, service, payload: Buffer.from(payload) };

    return new Promise((reply) => createRelay([localListen], undefined).exchange(dispatch, reply));
  }

  fetch(path: string): Promise<Response> {
    return fetch(`http://${formatAddress(this.settings.adminListen)}${path}`);
  }

  async metric(series: string): Promise<number> {
    const lines = (await (await this.fetch('/metrics')).text()).split('\n');

    return Number(lines.find((line) => line.startsWith(`${series} `))?.slice(series.length));
  }
}
