import type { Logger } from 'pino';
import { messageOf } from '../platform/errors.ts';
import type { Tracer } from '../platform/tracing/tracing.ts';
import { BackupReconciler } from './backups/reconciler.ts';
import { keepRestore } from './backups/restores.ts';
import { keepSchedule } from './backups/schedules.ts';
import type { Api } from './kubernetes/api.ts';
import { Cache } from './kubernetes/cache.ts';
import type { LeaseHolder } from './kubernetes/lease.ts';
import { WorkQueue } from './kubernetes/work-queue.ts';
import type { Metrics } from './metrics.ts';
import { isRace } from './reconciliation/failures.ts';
import { busyPollMs, type Reconciler, type Workshop } from './reconciliation/reconciler.ts';
import { Reporter } from './reconciliation/reporter.ts';
import type { BackupHooks } from './replicated-services/reconcile.ts';
import { ServiceReconciler } from './replicated-services/reconciler.ts';
import type { ResourceKind } from './schema/names.ts';
import type { Resource } from './schema/resource.ts';
import type { Settings } from './settings.ts';
import { LinkReconciler } from './site-links/reconciler.ts';

export interface ControllerParts {
  readonly api: Api;
  readonly lease: LeaseHolder;
  readonly logger: Logger;
  readonly metrics: Metrics;
  readonly settings: Settings;
  readonly tracing: Tracer | undefined;
}

/** Has each resource reconciled whenever something of it changes, each apart from the others. */
export class Controller {
  readonly cache: Cache;

  private readonly parts: ControllerParts;
  private readonly queues: Readonly<Record<ResourceKind, WorkQueue>>;

  constructor(parts: ControllerParts) {
    const { api, logger, metrics, settings, tracing } = parts;

    this.parts = parts;
    this.cache = new Cache(api, {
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
        keepRestore(context, observation, groupId, attempt),
      schedule: (observation, attempt) => keepSchedule(context, observation, attempt),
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

  private contextFor(kind: ResourceKind): Workshop {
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

    return reconciler.reconcile(key, object as Resource);
  }

  private checkLease(): void {
    if (!this.parts.lease.isHeld) {
      throw new Error('This operator no longer holds the lease');
    }
  }
}
