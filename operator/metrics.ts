import { Counter, collectDefaultMetrics, Gauge, Registry } from 'prom-client';
import { ServiceMetrics } from './replicated-services/metrics.ts';

const prefix = 'quorate_operator_';

export class OperatorMetrics {
  readonly registry: Registry = new Registry();
  readonly apiRequests: Counter<'method' | 'code'>;
  readonly watchFailures: Counter<'kind'>;

  readonly services: ServiceMetrics;

  constructor() {
    const registers = [this.registry];

    collectDefaultMetrics({ register: this.registry });

    this.apiRequests = new Counter({
      name: `${prefix}api_requests_total`,
      help: 'Answers from the API server, by HTTP method and code.',
      labelNames: ['method', 'code'],
      registers,
    });
    this.watchFailures = new Counter({
      name: `${prefix}watch_failures_total`,
      help: 'Lists and watches that failed, by kind.',
      labelNames: ['kind'],
      registers,
    });
    this.services = new ServiceMetrics(this.registry, prefix);
  }

  addGauge(name: string, help: string, read: () => number): void {
    const gauge: Gauge = new Gauge({
      name: prefix + name,
      help,
      registers: [this.registry],
      collect: () => gauge.set(read()),
    });
  }
}
