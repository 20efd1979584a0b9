import { inSpan, type Span } from '../../platform/tracing/tracing.ts';
import { Advisor } from '../advisor/advisor.ts';
import { Keeper } from '../kubernetes/owned-objects.ts';
import { isRace, toFinding } from '../reconciliation/failures.ts';
import {
  busyPollMs,
  type Reconciler,
  type Resource,
  readSpec,
  settledPollMs,
  type Workshop,
} from '../reconciliation/reconciler.ts';
import { serviceEvents } from './decisions/events.ts';
import { blockedStatus } from './decisions/status.ts';
import { type Result, reconcile, type Tools } from './reconcile.ts';
import type { ReplicatedService } from './schema/service.ts';
import { specSchema } from './schema/spec.ts';
import { statusSchema } from './schema/status.ts';

type Known = Pick<ReplicatedService, 'metadata' | 'status'>;

/** Keeps what outlasts one reconcile of a service, and reports how each went. */
export class ServiceReconciler implements Reconciler {
  private readonly workshop: Workshop;
  private readonly companions = new Map<string, Pick<Tools, 'keeper' | 'advisor'>>();

  constructor(workshop: Workshop) {
    this.workshop = workshop;
  }

  reconcile(key: string, resource: Resource): Promise<number> {
    return inSpan(this.workshop.tracing, 'quorate.reconcile', { 'quorate.service': key }, (span) =>
      this.runAndReport(key, resource, span),
    );
  }

  forget(key: string): void {
    this.companions.delete(key);
    this.workshop.metrics.forget(key);
  }

  private async runAndReport(
    key: string,
    resource: Resource,
    span: Span | undefined,
  ): Promise<number> {
    const { metrics, reporter, checkLease } = this.workshop;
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

    // After a lost race the status may describe a world that is already gone.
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
  ): Promise<Result> {
    const { api, cache } = this.workshop;
    const kept = this.companions.get(key);
    const companions =
      kept?.keeper.owner.uid === known.metadata.uid
        ? kept
        : { keeper: new Keeper(api, cache, known.metadata), advisor: new Advisor() };

    this.companions.set(key, companions);

    try {
      const spec = readSpec(specSchema, given);

      return await reconcile({ ...this.workshop, ...companions, span }, { ...known, spec });
    } catch (error) {
      return { status: blockedStatus(known, toFinding(error), Date.now()), failures: [error] };
    }
  }
}
