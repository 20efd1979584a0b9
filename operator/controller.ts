import type { Logger } from 'pino';
import { messageOf } from '../platform/errors.ts';
import type { Tracer } from '../platform/tracing/tracing.ts';
import { BackupReconciler } from './backups/reconciler.ts';
import { reconcileRestore } from './backups/restores.ts';
import { reconcileSchedule } from './backups/schedules.ts';
import type { KubernetesApi } from './kubernetes/api.ts';
import { ObjectCache } from './kubernetes/cache.ts';
import type { LeaderElector } from './kubernetes/leader-election.ts';
import { WorkQueue } from './kubernetes/work-queue.ts';
import type { OperatorMetrics } from './metrics.ts';
import { isRace } from './reconciliation/failures.ts';
import { busyPollMs, type ReconcileContext, type Reconciler } from './reconciliation/reconciler.ts';
import { Reporter } from './reconciliation/reporter.ts';
import type { BackupHooks } from './replicated-services/reconcile.ts';
import { ServiceReconciler } from './replicated-services/reconciler.ts';
import type { ResourceKind } from './schema/names.ts';
import type { RawResource } from './schema/resource.ts';
import type { OperatorSettings } from './settings.ts';
import { LinkReconciler } from './site-links/reconciler.ts';

export interface ControllerParts {
  readonly api: KubernetesApi;
  readonly lease: LeaderElector;
  readonly logger: Logger;
  readonly metrics: OperatorMetrics;
  readonly settings: OperatorSettings;
  readonly tracing: Tracer | undefined;
}

/**
 * Reconciles a resource whenever it or one of its objects changes. Each kind has a work queue of
 * its own, and one resource's failure delays no other.
 */
export class Controller {
  readonly cache: ObjectCache;

  private readonly parts: ControllerParts;
  private readonly queues: Readonly<Record<ResourceKind, WorkQueue>>;

  constructor(parts: ControllerParts) {
    const { api, logger, metrics, settings, tracing } = parts;

    this.parts = parts;
    this.cache = new ObjectCache(api, {
      namespaces: settings.namespaces,
      onChange: ({ kind, namespace, name }) => this.queues[kind].add(`${namespace}/${name}`),
      onFailure: (kind, namespace, error) => {
        metrics.watchFailures.inc({ kind });
        logger.warn(
          { kind, namespace, cause: messageOf(error) },
          'cannot watch, and will list again',
        );
      },
    });

    const context = this.contextFor('ReplicatedService');
    const backups: BackupHooks = {
      restore: (observation, groupId, attempt) =>
        reconcileRestore(context, observation, groupId, attempt),
      schedule: (observation, attempt) => reconcileSchedule(context, observation, attempt),
    };
    const services = new ServiceReconciler(
      { ...context, operatorNamespace: settings.namespace, backups },
      metrics.services,
      tracing,
    );

    this.queues = {
      ReplicatedService: this.createQueue('ReplicatedService', services),
      SiteLink: this.createQueue('SiteLink', new LinkReconciler(this.contextFor('SiteLink'))),
      Backup: this.createQueue('Backup', new BackupReconciler(this.contextFor('Backup'))),
    };
  }

  get queueDepth(): number {
    return Object.values(this.queues).reduce((sum, { depth }) => sum + depth, 0);
  }

  private contextFor(kind: ResourceKind): ReconcileContext {
    const { api, logger, settings } = this.parts;

    return {
      api,
      cache: this.cache,
      reporter: new Reporter(kind, api, logger, settings.identity),
      sidecarImage: settings.sidecarImage,
      checkLease: () => this.checkLease(),
    };
  }

  private createQueue(kind: ResourceKind, reconciler: Reconciler): WorkQueue {
    const { logger } = this.parts;

    return new WorkQueue({
      concurrency: 32,
      minIntervalMs: 250,
      maxBackOffMs: 15_000,
      work: (key) => this.work(kind, key, reconciler),
      onFailure: (resource, error) => {
        logger[isRace(error) ? 'debug' : 'warn'](
          { kind, resource, cause: messageOf(error) },
          'a reconcile failed',
        );
      },
    });
  }

  private async work(
    kind: ResourceKind,
    key: string,
    reconciler: Reconciler,
  ): Promise<number | undefined> {
    const [namespace = '', name = ''] = key.split('/');
    const object = this.cache.get({ kind, namespace, name });

    if (object === undefined || object.metadata?.deletionTimestamp !== undefined) {
      reconciler.forget?.(key);

      return undefined;
    }

    if (!this.parts.lease.isHeld || this.cache.isStarting) {
      reconciler.forget?.(key);

      return busyPollMs;
    }

    return reconciler.reconcile(key, object as RawResource);
  }

  private checkLease(): void {
    if (!this.parts.lease.isHeld) {
      throw new Error('This operator no longer holds the lease');
    }
  }
}
