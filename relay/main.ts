/**
 * A relay is the only port that a site exposes to other sites. It is stateless, so any number may
 * run and any may die. Ordering and exactly-once delivery come from the cursors that each site
 * keeps in its replicated log.
 */

import type { Socket } from 'node:net';
import { setTimeout as delay } from 'node:timers/promises';
import { formatAddress } from '../platform/address.ts';
import { AdminHttp } from '../platform/admin-http.ts';
import { Certificates } from '../platform/certificates.ts';
import { Listener } from '../platform/listener.ts';
import { createLogger } from '../platform/logger.ts';
import { requireMutualTls } from '../platform/mutual-tls.ts';
import { version } from '../platform/package.ts';
import { Warnings } from '../platform/warnings.ts';
import { Forwarder } from './forwarder.ts';
import { RelayMetrics } from './metrics.ts';
import { ExchangeServer, type ExchangeServerOptions } from './server.ts';
import type { RelaySettings } from './settings.ts';
import { admitSitesOnly, checkOwnCertificate, identitiesOf } from './site-tls.ts';

export interface RunningRelay {
  /** Finishes what is in flight. The process should then exit. */
  stop(cause: string): Promise<void>;
}

/** The limit for each listener. Further connections are closed at once. */
const maxConnections = 1024;
const shutdownGraceMs = 2000;

export async function startRelay(settings: RelaySettings): Promise<RunningRelay> {
  const { site, service, groupTls, siteTls } = settings;
  const logger = createLogger(`relay of ${site}`, settings.logLevel);
  const warnings = new Warnings(logger);
  const groupCertificates = groupTls && new Certificates(groupTls, logger);
  const siteCertificates = siteTls && new Certificates(siteTls, logger);

  if (siteCertificates !== undefined) {
    checkOwnCertificate(siteCertificates, settings);
  }

  const listeners = await bind(settings);
  const metrics = new RelayMetrics(() => local.inFlight + outward.inFlight, siteCertificates);
  const forwarder = new Forwarder({
    settings,
    groupCertificates,
    siteCertificates,
    metrics,
    warnings,
  });

  const handlers: Pick<ExchangeServerOptions, 'answer' | 'rejected'> = {
    answer: (incoming) => forwarder.answer(incoming),
    rejected: (failure) => forwarder.failed(failure),
  };
  const local: ExchangeServer = new ExchangeServer({
    ...handlers,
    identify: () => ({ kind: 'sidecar' }),
  });
  const outward: ExchangeServer = new ExchangeServer({
    ...handlers,
    identify: (socket) => ({ kind: 'relay', identities: siteTls && identitiesOf(socket) }),
    count: metrics.count,
  });

  let acceptSidecar = (socket: Socket): void => local.accept(socket);
  let acceptSite = (socket: Socket): void => outward.accept(socket);

  if (groupCertificates !== undefined) {
    acceptSidecar = requireMutualTls(groupCertificates, warnings, acceptSidecar);
  }

  if (siteCertificates === undefined) {
    logger.warn({}, 'no --site-cert: sites talk in the clear, and any caller may pose as one');
  } else {
    acceptSite = admitSitesOnly({
      certificates: siteCertificates,
      self: settings,
      accept: acceptSite,
      refused(remote, problem) {
        metrics.refusedConnections.inc();
        warnings.warn({ remote, problem }, problem.slice(0, 32), 'refused a connection');
      },
    });
  }

  const adminHttp = new AdminHttp();
  let isStopping = false;

  // A relay is ready even if it reaches no member, since only it can report that to other sites.
  adminHttp.observe({
    registry: metrics.registry,
    whyNotReady: () => (isStopping ? 'stopping' : undefined),
  });
  listeners.local.serve(acceptSidecar, maxConnections);
  listeners.outward.serve(acceptSite, maxConnections);
  listeners.admin.serve((socket) => adminHttp.accept(socket), maxConnections);

  logger.info(
    {
      version,
      service,
      address: formatAddress(listeners.outward.address),
      localAddress: formatAddress(listeners.local.address),
      adminAddress: formatAddress(listeners.admin.address),
      tls: groupTls !== undefined,
      siteTls: siteTls !== undefined,
    },
    'started',
  );

  return {
    async stop(cause) {
      logger.info({ cause }, 'stopping');
      isStopping = true;
      listeners.local.close();
      listeners.outward.close();

      await Promise.race([Promise.all([local.close(), outward.close()]), delay(shutdownGraceMs)]);

      listeners.admin.close();
      groupCertificates?.close();
      siteCertificates?.close();
      logger.info({}, 'stopped');
    },
  };
}

/** Binds all ports or none, so that after a failure no open port keeps the process alive. */
async function bind(
  settings: RelaySettings,
): Promise<Record<'outward' | 'local' | 'admin', Listener>> {
  const bound: Listener[] = [];

  const open = async (...where: Parameters<typeof Listener.onPort>): Promise<Listener> => {
    const listener = await Listener.onPort(...where);

    bound.push(listener);

    return listener;
  };

  try {
    return {
      outward: await open(settings.listen, 'other sites'),
      local: await open(settings.localListen, "this site's sidecars"),
      admin: await open(settings.adminListen, 'probes and metrics'),
    };
  } catch (error) {
    for (const listener of bound) {
      listener.close();
    }

    throw error;
  }
}
