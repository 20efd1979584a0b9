import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from 'prom-client';
import type { Certificates } from '../platform/certificates.ts';
import type { ExchangeFailure } from '../platform/exchange/failure.ts';
import type { CountLinkBytes } from '../platform/exchange/wire.ts';

/** The `to` label of a request that was refused before routing. It is not a valid site name. */
export const noHop = '(none)';

/** Label values are failure reasons or names from the flags, so callers cannot add time series. */
export class RelayMetrics {
  readonly registry: Registry = new Registry();

  private readonly exchanges = new Counter({
    name: 'quorate_relay_exchanges_total',
    help: 'Requests, by the site that they were passed to and their outcome.',
    labelNames: ['to', 'outcome'],
    registers: [this.registry],
  });

  private readonly durations = new Histogram({
    name: 'quorate_relay_exchange_seconds',
    help: 'From passing a request on to its answer. A member may hold one for a quarter second.',
    labelNames: ['to'],
    buckets: [0.005, 0.025, 0.1, 0.25, 0.5, 1, 2, 4, 8],
    registers: [this.registry],
  });

  private readonly plainBytes = new Counter({
    name: 'quorate_relay_message_bytes_total',
    help: 'The bytes of the messages exchanged with other sites.',
    labelNames: ['way'],
    registers: [this.registry],
  });

  private readonly linkBytes = new Counter({
    name: 'quorate_relay_link_bytes_total',
    help: 'The same, as compressed.',
    labelNames: ['way'],
    registers: [this.registry],
  });

  readonly refusedConnections: Counter = new Counter({
    name: 'quorate_relay_refused_connections_total',
    help: 'Connections to --listen that failed the TLS handshake or had the wrong certificate.',
    registers: [this.registry],
  });

  constructor(inFlight: () => number, siteCertificates: Certificates | undefined) {
    collectDefaultMetrics({ register: this.registry, eventLoopMonitoringPrecision: 1000 });

    this.gauge('quorate_relay_exchanges_in_flight', 'Requests that are open.', inFlight);

    if (siteCertificates !== undefined) {
      this.gauge(
        'quorate_relay_certificate_expiry_timestamp_seconds',
        "When this site's certificate expires.",
        () => Date.parse(siteCertificates.current.expires) / 1000,
      );
    }
  }

  readonly count: CountLinkBytes = (way, plainBytes, linkBytes) => {
    this.plainBytes.inc({ way }, plainBytes);
    this.linkBytes.inc({ way }, linkBytes);
  };

  ended(to: string, failure: ExchangeFailure | undefined): void {
    this.exchanges.inc({ to, outcome: failure?.reason ?? 'OK' });
  }

  /** Starts timing an exchange. Call the returned function when the response arrives. */
  time(to: string): () => void {
    return this.durations.startTimer({ to });
  }

  private gauge(name: string, help: string, read: () => number): void {
    const gauge: Gauge = new Gauge({ name, help, registers: [], collect: () => gauge.set(read()) });

    this.registry.registerMetric(gauge);
  }
}
