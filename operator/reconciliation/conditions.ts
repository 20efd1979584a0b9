import { type StatusCondition, timeAt } from '../schema/fields.ts';
import type { ResourceMetadata } from '../schema/resource.ts';

const maxMessageLength = 1000;

export interface ConditionReason {
  readonly reason: string;
  readonly message: string;
}

/** A condition before it gets its timestamps. `holds` is undefined for the status Unknown. */
export type ConditionValue = readonly [
  type: string,
  holds: boolean | undefined,
  finding: ConditionReason,
];

export interface HasConditions {
  readonly conditions?: readonly StatusCondition[] | undefined;
}

export function conditionOf(
  { conditions }: HasConditions,
  type: string,
): StatusCondition | undefined {
  return conditions?.find((condition) => condition.type === type);
}

export function reconciled(problem: ConditionReason | undefined): ConditionValue {
  return ['Reconciled', !problem, problem ?? { reason: 'Applied', message: 'Nothing was refused' }];
}

export function toConditions(
  resource: { readonly metadata: ResourceMetadata; readonly status: HasConditions },
  nowMs: number,
  values: readonly ConditionValue[],
): StatusCondition[] {
  return values.map(([type, holds, { reason, message }]) => {
    const known = holds ? 'True' : 'False';
    const status = holds === undefined ? 'Unknown' : known;
    const former = conditionOf(resource.status, type);

    return {
      type,
      status,
      reason,
      message: truncateMessage(message),
      lastTransitionTime: former?.status === status ? former.lastTransitionTime : timeAt(nowMs),
      observedGeneration: resource.metadata.generation,
    };
  });
}

export function truncateMessage(message: string): string {
  return message.slice(0, maxMessageLength);
}
