import { Counter, collectDefaultMetrics, Gauge, Histogram, Registry } from 'prom-client';
import { isRace } from './reconciliation/failures.ts';
import type { Result } from './replicated-services/reconcile.ts';
import type { ServiceStatus } from './replicated-services/schema/status.ts';

const prefix = 'quorate_operator_';

export class Metrics {
  readonly registry: Registry = new Registry();
  readonly apiRequests: Counter<'method' | 'code'>;
  readonly watchFailures: Counter<'kind'>;

  private readonly reconciles: Histogram<'outcome'>;
  private readonly conditions: Gauge<string>;
  private readonly statuses = new Map<string, ServiceStatus>();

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
    this.reconciles = new Histogram({
      name: `${prefix}reconcile_duration_seconds`,
      help: 'Time to reconcile one service, by outcome: ok or failed.',
      labelNames: ['outcome'],
      registers,
    });
    this.conditions = new Gauge({
      name: `${prefix}service_condition`,
      help: 'Whether a condition of a service holds.',
      // Prometheus sets `namespace` and `service` itself, to those of the operator.
      labelNames: ['service_namespace', 'service_name', 'condition', 'reason'],
      registers,
      collect: () => this.collectConditions(),
    });
  }

  addGauge(name: string, help: string, read: () => number): void {
    const gauge: Gauge = new Gauge({
      name: prefix + name,
      help,
      registers: [this.registry],
      collect: () => gauge.set(read()),
    });
  }

  async measure(reconcile: () => Promise<Result>): Promise<Result> {
    const end = this.reconciles.startTimer();
    const result = await reconcile();

    end({ outcome: result.failures.every(isRace) ? 'ok' : 'failed' });

    return result;
  }

  /** The key is the namespace, a slash and the name. */
  show(key: string, status: ServiceStatus): void {
    this.statuses.set(key, status);
  }

  forget(key: string): void {
    this.statuses.delete(key);
  }

  private collectConditions(): void {
    this.conditions.reset();

    for (const [key, { conditions = [] }] of this.statuses) {
      for (const { type, reason, status } of conditions) {
        this.conditions.labels(...key.split('/'), type, reason).set(Number(status === 'True'));
      }
    }
  }
}
