/** Assembles a member with the real clock, disk and network, and serves its API. */

import { setTimeout as delay } from 'node:timers/promises';
import { formatAddress, reachableAddress } from '../platform/address.ts';
import { AdminHttp } from '../platform/admin-http.ts';
import { Certificates } from '../platform/certificates.ts';
import { NameResolver, serverLookup, systemLookup } from '../platform/dns.ts';
import { Listener } from '../platform/listener.ts';
import { captureConsoleErrors, createLogger } from '../platform/logger.ts';
import { requireMutualTls } from '../platform/mutual-tls.ts';
import { version } from '../platform/package.ts';
import { startTracing } from '../platform/tracing/start.ts';
import { Warnings } from '../platform/warnings.ts';
import { GrpcApi, RemoteApi } from './api/grpc/grpc-api.ts';
import { StatusPage } from './api/http/status-page.ts';
import type { Logger } from './base/environment.ts';
import { supportedFeatureLevel } from './base/feature-level.ts';
import { type MemberOptions, protocolNames } from './base/options.ts';
import { systemClock } from './host/clock.ts';
import { DataFolder } from './host/data-folder.ts';
import { FileDisk } from './host/disk.ts';
import { SidecarMetrics } from './host/metrics.ts';
import { TcpNetwork } from './host/network.ts';
import { systemRandom } from './host/random.ts';
import { createRelay } from './host/relay.ts';
import { Member } from './node/member.ts';
import { createSandbox } from './sandbox/sandbox.ts';
import type { SidecarSettings } from './settings.ts';

export interface Sidecar {
  /**
   * Transfers leadership, finishes requests in flight and closes files. The process should then
   * exit.
   */
  stop(cause: string): Promise<void>;
}

/** The actions on the process itself, which the caller of `startSidecar` provides. */
export interface ProcessControl {
  /** Must end the process at once. */
  readonly crash: (error: unknown) => void;
  /** Called when the member has stopped to enter a new epoch. Must start a new sidecar. */
  readonly startAgain: () => void;
}

interface Listeners {
  readonly peer: Listener;
  readonly admin: Listener;
  readonly port: Listener;
  readonly remote: Listener | undefined;
  /** Where apps connect: the gRPC port, and the Unix socket if there is one. */
  readonly apps: readonly Listener[];
}

/** How long a shutdown waits for clients to read their last responses. */
const shutdownGraceMs = 1000;

/** The limit for each listener. Further connections are closed at once. */
const maxConnections = 4096;

/**
 * Every check that can fail the start runs before the first write to the data folder. If this
 * rejects, the process should exit.
 */
export async function startSidecar(
  settings: SidecarSettings,
  { crash, startAgain }: ProcessControl,
): Promise<Sidecar> {
  const logger = createLogger(settings.name, settings.logLevel);

  for (const warning of settings.warnings) {
    logger.warn({}, warning);
  }

  const certificates = settings.tls && new Certificates(settings.tls, logger);
  const folder = new DataFolder(settings.dataFolder);
  const disk = new FileDisk(folder);
  const tracing = await startTracing('quorate-sidecar', {
    attributes: { 'service.instance.id': settings.name, 'quorate.group': settings.groupName },
    logger,
  });
  const listeners = await bind(settings);
  const options = memberOptions(settings, listeners);
  const adminHttp = new AdminHttp();
  let member: Member;
  let ending: Promise<void> | undefined;

  captureConsoleErrors(logger);
  listeners.admin.serve((socket) => adminHttp.accept(socket), maxConnections);

  try {
    member = new Member(options, {
      clock: systemClock,
      random: systemRandom,
      network: createNetwork(settings, listeners.peer, certificates, logger),
      disk,
      logger,
      sandbox: createSandbox(),
      relay: createRelay(settings.relays, certificates),
      // Deferred, because the member may ask for a restart from its constructor, or before it has
      // replied to the request that caused the restart.
      restart: (cause) => setImmediate(() => (ending ??= restart(cause))),
    });
  } catch (error) {
    closeAll(listeners.apps);

    throw error;
  }

  const { services, counters } = member;
  const { registry, requests } = new SidecarMetrics({
    counters,
    status: () => services.status(),
    freeDiskBytes: () => folder.freeBytes(),
  });
  const routing = { metrics: requests, slowReaderMs: settings.slowReaderMs, crash };
  const api = new GrpcApi(services, routing, tracing);
  const apis: RemoteApi[] = [api];

  for (const listener of listeners.apps) {
    listener.serve((socket) => api.accept(socket), maxConnections);
  }

  if (certificates !== undefined && listeners.remote !== undefined) {
    const remote = new RemoteApi(services, routing);

    apis.push(remote);
    listeners.remote.serve(
      requireMutualTls(certificates, new Warnings(logger), (socket) => remote.accept(socket)),
      maxConnections,
    );
  }

  adminHttp.observe({
    registry,
    statusPage: new StatusPage(services, counters),
    whyNotReady: () => api.whyNotReady(),
  });
  logger.info(describe(settings, options, listeners), 'started');

  function stopAcceptingCalls(): void {
    closeAll(listeners.apps);

    for (const each of apis) {
      each.beginStopping();
    }
  }

  async function halt(): Promise<void> {
    listeners.remote?.close();
    await Promise.race([Promise.all(apis.map((each) => each.close())), delay(shutdownGraceMs)]);

    member.stop();
    await tracing?.shutdown();
  }

  async function stop(cause: string): Promise<void> {
    logger.info({ cause }, 'stopping');
    stopAcceptingCalls();

    await new Promise<void>((drained) => member.drain(drained));
    await halt();
    logger.info({}, 'stopped');
  }

  /**
   * Unlike `stop`, this does not drain: the old epoch has ended, so there is no leadership to
   * transfer.
   */
  async function restart(cause: string): Promise<void> {
    logger.info({ cause }, 'restarting');
    stopAcceptingCalls();

    await halt();
    startAgain();
  }

  return { stop: (cause) => (ending ??= stop(cause)) };
}

async function bind(settings: SidecarSettings): Promise<Listeners> {
  const peer = await Listener.onPort(settings.peerListen, 'other members');
  const admin = await Listener.onPort(settings.adminListen, 'probes and metrics');
  const port = await Listener.onPort(settings.listen, 'gRPC');
  const { remoteListen } = settings;
  const remote = remoteListen && (await Listener.onPort(remoteListen, 'admin calls'));
  const apps = [port];

  if (settings.socket !== undefined) {
    apps.push(await Listener.onSocket(settings.socket, 'gRPC'));
  }

  return { peer, admin, port, remote, apps };
}

function closeAll(listeners: readonly Listener[]): void {
  for (const listener of listeners) {
    listener.close();
  }
}

function memberOptions(settings: SidecarSettings, listeners: Listeners): MemberOptions {
  const { name, groupName, founders, zone, awaitsRestore, retention, tuning, advertise } = settings;
  const peerAddress = formatAddress(advertise ?? reachableAddress(listeners.peer.address));
  const endpoint = formatAddress(reachableAddress(listeners.port.address));

  return {
    name,
    groupName,
    founders,
    peerAddress,
    endpoint,
    zone,
    protocols: protocolNames,
    supportedFeatureLevel,
    maxFeatureLevel: settings.maxFeatureLevel,
    awaitsRestore,
    retention,
    tuning,
  };
}

function createNetwork(
  { peers, dns, dnsServer }: SidecarSettings,
  listener: Listener,
  certificates: Certificates | undefined,
  logger: Logger,
): TcpNetwork {
  const resolver = new NameResolver(
    dnsServer === undefined ? systemLookup() : serverLookup(dnsServer),
  );

  return new TcpNetwork({ listener, peers, dns, resolver, certificates, logger });
}

function describe(settings: SidecarSettings, options: MemberOptions, listeners: Listeners): object {
  return {
    version,
    group: options.groupName,
    endpoint: options.endpoint,
    socket: settings.socket,
    peerAddress: options.peerAddress,
    adminAddress: formatAddress(listeners.admin.address),
    tls: settings.tls !== undefined,
  };
}
