import type { Logger } from 'pino';
import { z } from 'zod';
import { inSpan, type Span, type Tracer } from '../telemetry/tracing.ts';
import { Advisor } from './advisor/advisor.ts';
import { blockedStatus } from './decisions/status.ts';
import type { Api } from './kubernetes/api.ts';
import { Cache } from './kubernetes/cache.ts';
import { Keeper } from './kubernetes/keeper.ts';
import type { Objects } from './kubernetes/kinds.ts';
import type { LeaseHolder } from './kubernetes/lease.ts';
import { WorkQueue } from './kubernetes/work-queue.ts';
import type { Metrics } from './metrics.ts';
import { isRace, messageOf, toFinding } from './problems.ts';
import { type Result, reconcile, type Tools } from './reconcile.ts';
import { Reporter } from './reporter.ts';
import type { ReplicatedService, ServiceMetadata } from './resource/service.ts';
import { specSchema } from './resource/spec.ts';
import { statusSchema } from './resource/status.ts';
import type { Settings } from './settings.ts';

/** Kubernetes tells of no election, so the sidecars are asked at intervals. */
const settledPollMs = 5000;
const busyPollMs = 1000;

type Known = Pick<ReplicatedService, 'metadata' | 'status'>;

export interface ControllerParts {
  readonly api: Api;
  readonly lease: LeaseHolder;
  readonly logger: Logger;
  readonly metrics: Metrics;
  readonly settings: Settings;
  readonly tracing: Tracer | undefined;
}

/** Has each service reconciled whenever something of it changes, each apart from the others. */
export class Controller {
  readonly cache: Cache;
  readonly queue: WorkQueue;

  private readonly parts: ControllerParts;
  private readonly reporter: Reporter;
  private readonly companions = new Map<string, Pick<Tools, 'keeper' | 'advisor'>>();

  constructor(parts: ControllerParts) {
    const { api, logger, metrics, settings } = parts;

    this.parts = parts;
    this.reporter = new Reporter(api, logger, settings.identity);
    this.queue = new WorkQueue({
      concurrency: 32,
      minIntervalMs: 250,
      maxBackOffMs: 15_000,
      work: (key) => this.work(key),
      onFailure: (service, error) => {
        logger[isRace(error) ? 'debug' : 'warn'](
          { service, cause: messageOf(error) },
          'a reconcile failed',
        );
      },
    });
    this.cache = new Cache(api, {
      namespaces: settings.namespaces,
      onChange: (namespace, name) => this.queue.add(`${namespace}/${name}`),
      onFailure: (kind, namespace, error) => {
        metrics.watchFailures.inc({ kind });
        logger.warn(
          { kind, namespace, cause: messageOf(error) },
          'cannot watch, and will list again',
        );
      },
    });
  }

  private async work(key: string): Promise<number | undefined> {
    const { lease, metrics, tracing } = this.parts;
    const [namespace = '', name = ''] = key.split('/');
    const object = this.cache.get({ kind: 'ReplicatedService', namespace, name });

    if (object === undefined || object.metadata?.deletionTimestamp !== undefined) {
      this.companions.delete(key);
      metrics.forget(key);

      return undefined;
    }

    if (!lease.isHeld || this.cache.isStarting) {
      metrics.forget(key);

      return busyPollMs;
    }

    return inSpan(tracing, 'quorate.reconcile', { 'quorate.service': key }, (span) =>
      this.reconcileAndReport(key, object, span),
    );
  }

  private async reconcileAndReport(
    key: string,
    object: Objects['ReplicatedService'],
    span: Span | undefined,
  ): Promise<number> {
    const { metrics } = this.parts;
    const known: Known = {
      metadata: object.metadata as ServiceMetadata,
      status: statusSchema.safeParse(object.status).data ?? {},
    };
    const { status, failures } = await metrics.measure(() =>
      this.reconcile(key, known, object.spec, span),
    );

    this.checkLease();
    metrics.show(key, status);
    span?.setAttributes({ 'quorate.state': status.state ?? '' });

    // After a lost race the status may describe a world that is already gone.
    if (!failures.some(isRace)) {
      await this.reporter.setStatus(known, status);
    }

    if (failures.length > 0) {
      throw failures[0];
    }

    return status.state === 'Ready' || status.state === 'Stopped' ? settledPollMs : busyPollMs;
  }

  private async reconcile(
    key: string,
    known: Known,
    given: unknown,
    span: Span | undefined,
  ): Promise<Result> {
    const { api, settings } = this.parts;
    const { cache, reporter } = this;
    const kept = this.companions.get(key);
    const { keeper, advisor } =
      kept?.keeper.owner.uid === known.metadata.uid
        ? kept
        : { keeper: new Keeper(api, cache, known.metadata), advisor: new Advisor() };
    const spec = specSchema.safeParse(given);

    this.companions.set(key, { keeper, advisor });

    try {
      // The API server has checked it, but perhaps against the CRD of another version.
      if (!spec.success) {
        throw new Error(`This operator cannot read the spec: ${z.prettifyError(spec.error)}`);
      }

      const { sidecarImage, namespace: operatorNamespace } = settings;
      const checkLease = (): void => this.checkLease();

      return await reconcile(
        {
          api,
          cache,
          keeper,
          advisor,
          reporter,
          sidecarImage,
          operatorNamespace,
          checkLease,
          span,
        },
        { ...known, spec: spec.data },
      );
    } catch (error) {
      return { status: blockedStatus(known, toFinding(error), Date.now()), failures: [error] };
    }
  }

  private checkLease(): void {
    if (!this.parts.lease.isHeld) {
      throw new Error('This operator no longer holds the lease');
    }
  }
}
