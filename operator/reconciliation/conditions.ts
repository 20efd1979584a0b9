import { type Condition, timeAt } from '../schema/fields.ts';
import type { ResourceMetadata } from '../schema/resource.ts';

const maxMessageLength = 1000;

export interface Finding {
  readonly reason: string;
  readonly message: string;
}

/** `holds` is undefined if it is not known. */
export type Verdict = readonly [type: string, holds: boolean | undefined, finding: Finding];

export interface HasConditions {
  readonly conditions?: readonly Condition[] | undefined;
}

export function conditionOf({ conditions }: HasConditions, type: string): Condition | undefined {
  return conditions?.find((condition) => condition.type === type);
}

export function reconciled(problem: Finding | undefined): Verdict {
  return ['Reconciled', !problem, problem ?? { reason: 'Applied', message: 'Nothing was refused' }];
}

export function toConditions(
  resource: { readonly metadata: ResourceMetadata; readonly status: HasConditions },
  nowMs: number,
  verdicts: readonly Verdict[],
): Condition[] {
  return verdicts.map(([type, holds, { reason, message }]) => {
    const known = holds ? 'True' : 'False';
    const status = holds === undefined ? 'Unknown' : known;
    const former = conditionOf(resource.status, type);

    return {
      type,
      status,
      reason,
      message: bounded(message),
      lastTransitionTime: former?.status === status ? former.lastTransitionTime : timeAt(nowMs),
      observedGeneration: resource.metadata.generation,
    };
  });
}

export function bounded(message: string): string {
  return message.slice(0, maxMessageLength);
}
