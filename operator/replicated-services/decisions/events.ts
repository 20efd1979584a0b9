/** Decides which Kubernetes Events to record for a change in a service's status. */

import { conditionOf } from '../../reconciliation/conditions.ts';
import {
  conditionEvent,
  normal,
  type ResourceEvent,
  warning,
} from '../../reconciliation/events.ts';
import type { ServiceStatus } from '../schema/status.ts';

export function serviceEvents(former: ServiceStatus, status: ServiceStatus): ResourceEvent[] {
  const { ordering, orderingReason, epoch = 0, conflicts = 0, diverged = [], restore } = status;

  // Unready members are expected while a service starts or changes, so Degraded gets an Event only
  // when the service was Ready before.
  const isDegradingNews = former.state === 'Ready' && status.state === 'Degraded';

  const candidates = [
    former.ordering !== undefined &&
      ordering !== former.ordering &&
      normal({ reason: 'OrderingChanged', message: `Ordering by ${ordering}: ${orderingReason}` }),
    epoch > (former.epoch ?? epoch) &&
      warning({
        reason: 'NewEpoch',
        message: `A recovery or a restore has started epoch ${epoch}`,
      }),
    conflicts > 0 &&
      !former.conflicts &&
      warning({ reason: 'Conflicts', message: 'A merge has left conflicts to look at' }),
    restore?.phase === 'Failed' &&
      former.restore?.phase !== 'Failed' &&
      warning({ reason: 'RestoreFailed', message: restore.message }),
    ...diverged
      .filter(({ pod, id }) => !former.diverged?.some((old) => old.pod === pod && old.id === id))
      .map(({ pod, reason }) =>
        warning({
          reason: 'DataKept',
          message: `${pod} keeps data that was not merged: ${reason}`,
        }),
      ),
    ...(status.conditions ?? [])
      .filter(({ type }) => type !== 'Degraded' || isDegradingNews)
      .map((condition) => conditionEvent(condition, conditionOf(former, condition.type))),
  ];

  return candidates.filter((candidate) => candidate !== false);
}
