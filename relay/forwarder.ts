import assert from 'node:assert';
import type { Certificates } from '../platform/certificates.ts';
import { NameResolver, systemLookup } from '../platform/dns.ts';
import { ExchangeFailure } from '../platform/exchange/failure.ts';
import { Route } from '../platform/exchange/route.ts';
import { encodeRequest, exchangeMs } from '../platform/exchange/wire.ts';
import type { Warnings } from '../platform/warnings.ts';
import { noHop, type RelayMetrics } from './metrics.ts';
import { decodeRequest } from './request.ts';
import { chooseHop } from './routing.ts';
import type { IncomingExchange } from './server.ts';
import type { RelaySettings } from './settings.ts';
import { securityFor } from './site-tls.ts';

export interface ForwarderOptions {
  readonly settings: RelaySettings;
  readonly groupCertificates: Certificates | undefined;
  readonly siteCertificates: Certificates | undefined;
  readonly metrics: RelayMetrics;
  readonly warnings: Warnings;
}

/** Forwards each request to its next hop and returns the response. It never parses a payload. */
export class Forwarder {
  private readonly options: ForwarderOptions;
  private readonly routes = new Map<string, Route>();

  constructor(options: ForwarderOptions) {
    const { settings, groupCertificates, siteCertificates, metrics } = options;
    const resolver = new NameResolver(systemLookup());

    this.options = options;
    this.routes.set(
      settings.site,
      new Route({
        destination: `the members of ${settings.site} from its relay`,
        addresses: settings.members,
        resolver,
        security: groupCertificates && { certificates: groupCertificates },
      }),
    );

    for (const [site, addresses] of settings.links) {
      const peer = { site, service: settings.service };

      this.routes.set(
        site,
        new Route({
          destination: `the relays of ${site} from ${settings.site}`,
          addresses,
          resolver,
          security: siteCertificates && securityFor(peer, siteCertificates),
          count: metrics.count,
        }),
      );
    }
  }

  async answer({
    message,
    caller,
    deadlineMs,
    reserve,
    signal,
  }: IncomingExchange): Promise<Buffer | ExchangeFailure> {
    const { settings, metrics } = this.options;
    const request = decodeRequest(message);

    if (request instanceof ExchangeFailure) {
      return this.failed(request);
    }

    const hop = chooseHop(request, caller, settings);

    if (hop instanceof ExchangeFailure) {
      return this.failed(hop);
    }

    const route = this.routes.get(hop);
    assert(route !== undefined, 'every hop has a route');

    const onward = encodeRequest({ ...request, path: [...request.path, settings.site] });
    const answered = metrics.time(hop);
    const hopDeadlineMs = hop === settings.site ? performance.now() + exchangeMs : Infinity;
    const response = await route.exchange(
      onward,
      Math.min(deadlineMs, hopDeadlineMs),
      reserve,
      signal,
    );

    answered();

    if (response instanceof ExchangeFailure) {
      return this.failed(response, hop);
    }

    metrics.ended(hop, undefined);

    return response;
  }

  failed(failure: ExchangeFailure, to: string = noHop): ExchangeFailure {
    const { metrics, warnings } = this.options;

    metrics.ended(to, failure);
    // `Warnings` keeps every distinct cause in memory, so a cause must not hold a caller's text.
    warnings.warn({ problem: failure.message }, `${failure.reason} to ${to}`, 'a request failed');

    return failure;
  }
}
