import { inSpan, type Span, type Tracer } from '../../platform/tracing/tracing.ts';
import { Advisor } from '../advisor/advisor.ts';
import { OwnedObjects } from '../kubernetes/owned-objects.ts';
import { isRace, reasonForError } from '../reconciliation/failures.ts';
import { busyPollMs, type Reconciler, settledPollMs } from '../reconciliation/reconciler.ts';
import { type RawResource, readSpec } from '../schema/resource.ts';
import { serviceEvents } from './decisions/events.ts';
import { blockedStatus } from './decisions/status.ts';
import type { ServiceMetrics } from './metrics.ts';
import {
  type ReconcileResult,
  reconcile,
  type ServiceContext,
  type ServiceMemory,
} from './reconcile.ts';
import type { ReplicatedService } from './schema/service.ts';
import { specSchema } from './schema/spec.ts';
import { statusSchema } from './schema/status.ts';

type Known = Pick<ReplicatedService, 'metadata' | 'status'>;

/**
 * Runs the reconciles of ReplicatedServices, holds their in-memory state, and reports each result
 * in the status and the metrics.
 */
export class ServiceReconciler implements Reconciler {
  private readonly context: ServiceContext;
  private readonly metrics: ServiceMetrics;
  private readonly tracing: Tracer | undefined;
  private readonly memories = new Map<string, ServiceMemory>();

  constructor(context: ServiceContext, metrics: ServiceMetrics, tracing: Tracer | undefined) {
    this.context = context;
    this.metrics = metrics;
    this.tracing = tracing;
  }

  reconcile(key: string, resource: RawResource): Promise<number> {
    return inSpan(this.tracing, 'quorate.reconcile', { 'quorate.service': key }, (span) =>
      this.runAndReport(key, resource, span),
    );
  }

  forget(key: string): void {
    this.memories.delete(key);
    this.metrics.forget(key);
  }

  private async runAndReport(
    key: string,
    resource: RawResource,
    span: Span | undefined,
  ): Promise<number> {
    const { metrics } = this;
    const { reporter, checkLease } = this.context;
    const known: Known = {
      metadata: resource.metadata,
      status: statusSchema.safeParse(resource.status).data ?? {},
    };
    const { status, failures } = await metrics.measure(() =>
      this.run(key, known, resource.spec, span),
    );

    checkLease();
    metrics.show(key, status);
    span?.setAttributes({ 'quorate.state': status.state ?? '' });

    // After a write conflict the status was computed from stale objects, so it is not written.
    if (!failures.some(isRace)) {
      await reporter.setStatus(known, status, serviceEvents);
    }

    if (failures.length > 0) {
      throw failures[0];
    }

    return status.state === 'Ready' || status.state === 'Stopped' ? settledPollMs : busyPollMs;
  }

  private async run(
    key: string,
    known: Known,
    given: unknown,
    span: Span | undefined,
  ): Promise<ReconcileResult> {
    const { api, cache } = this.context;
    const kept = this.memories.get(key);
    const memory =
      kept?.objects.owner.uid === known.metadata.uid
        ? kept
        : { objects: new OwnedObjects(api, cache, known.metadata), advisor: new Advisor() };

    this.memories.set(key, memory);

    try {
      const spec = readSpec(specSchema, given);

      return await reconcile(this.context, memory, { ...known, spec }, span);
    } catch (error) {
      return { status: blockedStatus(known, reasonForError(error), Date.now()), failures: [error] };
    }
  }
}
