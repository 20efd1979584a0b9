/** Acts on `spec.backups` of a ReplicatedService, as part of that service's reconcile. */

import { hasCode } from '../kubernetes/api.ts';
import type { ReconcileContext, TryAction } from '../reconciliation/reconciler.ts';
import {
  leaderStatusOf,
  type ServiceObservation,
} from '../replicated-services/decisions/observation.ts';
import type { ReconcileOutcome } from '../replicated-services/decisions/status.ts';
import { labels } from '../schema/names.ts';
import type { RawResource } from '../schema/resource.ts';
import { planSchedule } from './decisions/schedule.ts';
import { readBackup } from './schema.ts';

/**
 * Creates the Backup that is due and discards expired ones. They get no owner reference, because
 * they must survive the deletion of the service.
 */
export async function reconcileSchedule(
  { api, cache }: Pick<ReconcileContext, 'api' | 'cache'>,
  observation: ServiceObservation,
  attempt: TryAction,
): Promise<ReconcileOutcome['schedule']> {
  const { service, nowMs } = observation;
  const { name, namespace } = service.metadata;
  const schedule = service.spec.backups;

  if (schedule === undefined) {
    return undefined;
  }

  const backups = cache
    .ofService('Backup', namespace, name)
    .filter(({ metadata }) => metadata?.labels?.[labels.schedule] === name)
    .map((object) => readBackup(object as RawResource));
  const hasLeader = leaderStatusOf(observation) !== undefined;
  const { create, discard, status, condition } = planSchedule({
    service,
    schedule,
    nowMs,
    hasLeader,
    backups,
  });

  for (const { metadata } of discard) {
    const target = { name: metadata.name, namespace, uid: metadata.uid };

    await attempt(() =>
      api.merge({ kind: 'Backup', metadata: target, spec: { discard: true } }).catch(ignoring(404)),
    );
  }

  if (create === undefined) {
    return { status, condition };
  }

  const isMade = await attempt(async () => {
    await api
      .create({
        kind: 'Backup',
        metadata: {
          name: create,
          namespace,
          labels: { [labels.service]: name, [labels.schedule]: name },
        },
        spec: { serviceName: name, target: schedule.target, timeout: schedule.timeout },
      })
      .catch(ignoring(409));

    return true;
  });

  return { status: isMade ? status : service.status.backups, condition };
}

/** A rejection handler that ignores the HTTP status which means that the work is already done. */
function ignoring(code: number): (error: unknown) => void {
  return (error) => {
    if (!hasCode(error, code)) {
      throw error;
    }
  };
}
