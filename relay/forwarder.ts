import assert from 'node:assert';
import type { Certificates } from '../platform/certificates.ts';
import { Names, systemLookup } from '../platform/dns.ts';
import { ExchangeFailure } from '../platform/exchange/failure.ts';
import { Route } from '../platform/exchange/route.ts';
import { encodeRequest } from '../platform/exchange/wire.ts';
import type { Warnings } from '../platform/warnings.ts';
import { nowhere, type RelayMetrics } from './metrics.ts';
import { decodeRequest } from './request.ts';
import { chooseHop } from './routing.ts';
import type { Incoming } from './server.ts';
import type { RelaySettings } from './settings.ts';
import { securityFor } from './site-tls.ts';

export interface ForwarderOptions {
  readonly settings: RelaySettings;
  readonly groupCertificates: Certificates | undefined;
  readonly siteCertificates: Certificates | undefined;
  readonly metrics: RelayMetrics;
  readonly warnings: Warnings;
}

/** Passes each request one hop on, and its answer back. It keeps nothing, and never reads a payload. */
export class Forwarder {
  private readonly options: ForwarderOptions;
  private readonly routes = new Map<string, Route>();

  constructor(options: ForwarderOptions) {
    const { settings, groupCertificates, siteCertificates, metrics } = options;
    const names = new Names(systemLookup());

    this.options = options;
    this.routes.set(
      settings.site,
      new Route({
        destination: `the members of ${settings.site} from its relay`,
        addresses: settings.members,
        names,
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
          names,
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
    claim,
  }: Incoming): Promise<Buffer | ExchangeFailure> {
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
    const response = await route.exchange(onward, deadlineMs, claim);

    answered();

    if (response instanceof ExchangeFailure) {
      return this.failed(response, hop);
    }

    metrics.ended(hop, undefined);

    return response;
  }

  failed(failure: ExchangeFailure, to: string = nowhere): ExchangeFailure {
    const { metrics, warnings } = this.options;

    metrics.ended(to, failure);
    // Warnings remembers each cause, so that must not hold words that a caller chose.
    warnings.warn({ problem: failure.message }, `${failure.reason} to ${to}`, 'a request failed');

    return failure;
  }
}
