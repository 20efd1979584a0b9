/** The Events that a change of status is worth. */

import { conditionOf, type Finding } from '../../reconciliation/conditions.ts';
import type { Condition } from '../../schema/fields.ts';
import type { ServiceStatus } from '../schema/status.ts';

export interface Notice extends Finding {
  readonly type: 'Normal' | 'Warning';
}

export function normal({ reason, message }: Finding): Notice {
  return { type: 'Normal', reason, message };
}

export function warning({ reason, message }: Finding): Notice {
  return { type: 'Warning', reason, message };
}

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

export function conditionEvent(now: Condition, before: Condition | undefined): Notice | false {
  const holds = now.status === 'True';

  if (
    now.reason === before?.reason &&
    (now.type !== 'Reconciled' || now.message === before.message)
  ) {
    return false;
  }

  switch (now.type) {
    case 'Ready':
      return holds && normal(now);
    case 'Degraded':
      return holds && warning(now);
    case 'Partitioned':
      return holds
        ? warning(now)
        : before?.status === 'True' && normal({ ...now, reason: 'Merged' });
    case 'Connected':
      return holds ? normal(now) : before?.status === 'True' && warning(now);
    case 'Reconciled':
    case 'BackedUp':
      return now.status === 'False' && warning(now);
    default:
      return now.reason === 'NoQuorum' && warning(now);
  }
}
