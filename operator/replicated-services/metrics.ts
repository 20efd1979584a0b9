import { Gauge, Histogram, type Registry } from 'prom-client';
import { isRace } from '../reconciliation/failures.ts';
import type { ReconcileResult } from './reconcile.ts';
import type { ServiceStatus } from './schema/status.ts';

/** How long reconciles of ReplicatedServices take, and each service's conditions. */
export class ServiceMetrics {
  private readonly reconciles: Histogram<'outcome'>;
  private readonly conditions: Gauge<string>;
  private readonly statuses = new Map<string, ServiceStatus>();

  constructor(registry: Registry, prefix: string) {
    const registers = [registry];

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

  async measure(reconcile: () => Promise<ReconcileResult>): Promise<ReconcileResult> {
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
