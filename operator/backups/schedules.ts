/** The parts of a service's reconcile that have to do with backups. */

import { hasCode } from '../kubernetes/api.ts';
import type { Attempt, Workshop } from '../reconciliation/reconciler.ts';
import { authorityOf, type Observation } from '../replicated-services/decisions/observation.ts';
import type { Outcome } from '../replicated-services/decisions/status.ts';
import { labels } from '../schema/names.ts';
import type { Resource } from '../schema/resource.ts';
import { planSchedule } from './decisions/schedule.ts';
import { readBackup } from './schema.ts';

/** Its Backups have no owner, since they are needed most when the service is gone. */
export async function keepSchedule(
  { api, cache }: Pick<Workshop, 'api' | 'cache'>,
  observation: Observation,
  attempt: Attempt,
): Promise<Outcome['schedule']> {
  const { service, nowMs } = observation;
  const { name, namespace } = service.metadata;
  const schedule = service.spec.backups;

  if (schedule === undefined) {
    return undefined;
  }

  const backups = cache
    .ofService('Backup', namespace, name)
    .filter(({ metadata }) => metadata?.labels?.[labels.schedule] === name)
    .map((object) => readBackup(object as Resource));
  const hasLeader = authorityOf(observation) !== undefined;
  const { create, discard, status, verdict } = planSchedule({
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
    return { status, verdict };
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

  return { status: isMade ? status : service.status.backups, verdict };
}

/** For the answer that says the work has been done already. */
function ignoring(code: number): (error: unknown) => void {
  return (error) => {
    if (!hasCode(error, code)) {
      throw error;
    }
  };
}
