/** Kubernetes Events, as the decisions of every kind of resource describe them. */
import type { StatusCondition } from '../schema/fields.ts';
import type { ConditionReason } from './conditions.ts';

export interface ResourceEvent extends ConditionReason {
  readonly type: 'Normal' | 'Warning';
}

export function normal({ reason, message }: ConditionReason): ResourceEvent {
  return { type: 'Normal', reason, message };
}

export function warning({ reason, message }: ConditionReason): ResourceEvent {
  return { type: 'Warning', reason, message };
}

export function conditionEvent(
  now: StatusCondition,
  before: StatusCondition | undefined,
): ResourceEvent | false {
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
