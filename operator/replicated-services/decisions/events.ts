/** The Events that a change of status is worth. */

import { conditionOf } from '../../reconciliation/conditions.ts';
import { conditionEvent, type Notice, normal, warning } from '../../reconciliation/events.ts';
import type { ServiceStatus } from '../schema/status.ts';

export function serviceEvents(former: ServiceStatus, status: ServiceStatus): Notice[] {
  const { ordering, orderingReason, epoch = 0, conflicts = 0, diverged = [], restore } = status;

  // While a service starts or changes, a member that is not ready is no news.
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
