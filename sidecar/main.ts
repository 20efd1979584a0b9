/** Puts a member together with the real clock, disk and network, and its API. */

import { setTimeout as delay } from 'node:timers/promises';
import { formatAddress, reachableAddress } from '../platform/address.ts';
import { AdminHttp } from '../platform/admin-http.ts';
import { Certificates } from '../platform/certificates.ts';
import { Names, serverLookup, systemLookup } from '../platform/dns.ts';
import { Listener } from '../platform/listener.ts';
import { captureConsoleErrors, createLogger } from '../platform/logger.ts';
import { requireMutualTls } from '../platform/mutual-tls.ts';
import { version } from '../platform/package.ts';
import { startTracing } from '../platform/tracing/tracing.ts';
import { Warnings } from '../platform/warnings.ts';
import { GrpcApi, RemoteApi } from './api/grpc/grpc-api.ts';
import { StatusPage } from './api/http/status-page.ts';
import type { Logger } from './base/environment.ts';
import { type MemberOptions, protocolNames } from './base/options.ts';
import { systemClock } from './host/clock.ts';
import { DataFolder } from './host/data-folder.ts';
import { FileDisk } from './host/disk.ts';
import { Metrics } from './host/metrics.ts';
import { TcpNetwork } from './host/network.ts';
import { systemRandom } from './host/random.ts';
import { createRelay } from './host/relay.ts';
import { Member } from './node/member.ts';
import { createSandbox } from './sandbox/sandbox.ts';
import type { Settings } from './settings.ts';

export interface Sidecar {
  /** Hands over, finishes what is in flight and closes its files. The process should then exit. */
  stop(cause: string): Promise<void>;
}

/** What only the owner of the process can do. */
export interface Owner {
  /** Must end the process at once. */
  readonly crash: (error: unknown) => void;
  /** The member has stopped, for a new epoch. Must have the sidecar started afresh. */
  readonly startAgain: () => void;
}

interface Listeners {
  readonly peer: Listener;
  readonly admin: Listener;
  readonly port: Listener;
  readonly remote: Listener | undefined;
  /** The port, and the Unix socket if there is one. */
  readonly apps: readonly Listener[];
}

/** How long callers get to take their last answers. */
const farewellMs = 1000;

/** For each listener. A caller past it is turned away at once. */
const maxConnections = 4096;

/**
 * Whatever can refuse a start comes before the first write to the data folder. If this rejects, the
 * process should exit.
 */
export async function startSidecar(
  settings: Settings,
  { crash, startAgain }: Owner,
): Promise<Sidecar> {
  const logger = createLogger(settings.name, settings.logLevel);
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
      // In a later turn, since the member may ask while it starts, or before it gives its answer.
      restart: (cause) => setImmediate(() => (ending ??= restart(cause))),
    });
  } catch (error) {
    closeAll(listeners.apps);

    throw error;
  }

  const { services, counters } = member;
  const { registry, requests } = new Metrics({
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

  function turnCallersAway(): void {
    closeAll(listeners.apps);

    for (const each of apis) {
      each.beginStopping();
    }
  }

  async function halt(): Promise<void> {
    listeners.remote?.close();
    await Promise.race([Promise.all(apis.map((each) => each.close())), delay(farewellMs)]);

    member.stop();
    await tracing?.shutdown();
  }

  async function stop(cause: string): Promise<void> {
    logger.info({ cause }, 'stopping');
    turnCallersAway();

    await new Promise<void>((drained) => member.drain(drained));
    await halt();
    logger.info({}, 'stopped');
  }

  /** There is no drain: the epoch that it would hand over in has ended. */
  async function restart(cause: string): Promise<void> {
    logger.info({ cause }, 'restarting');
    turnCallersAway();

    await halt();
    startAgain();
  }

  return { stop: (cause) => (ending ??= stop(cause)) };
}

async function bind(settings: Settings): Promise<Listeners> {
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

function memberOptions(settings: Settings, listeners: Listeners): MemberOptions {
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
    awaitsRestore,
    retention,
    tuning,
  };
}

function createNetwork(
  { peers, dns, dnsServer }: Settings,
  listener: Listener,
  certificates: Certificates | undefined,
  logger: Logger,
): TcpNetwork {
  const names = new Names(dnsServer === undefined ? systemLookup() : serverLookup(dnsServer));

  return new TcpNetwork({ listener, peers, dns, names, certificates, logger });
}

function describe(settings: Settings, options: MemberOptions, listeners: Listeners): object {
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
