import { isDeepStrictEqual } from 'node:util';
import type { MergeRule, Status } from '../../../client/index.ts';
import type { ServiceObservation } from './observation.ts';
import { type ServiceStep, waitFor } from './step.ts';

export function decideMerging(
  { service }: ServiceObservation,
  leaderStatus: Status,
): ServiceStep | undefined {
  const { tentative, rules = [] } = service.spec.merging;
  const { merging, procedures } = leaderStatus;

  if (tentative === merging.tentative && isDeepStrictEqual(setOf(rules), setOf(merging.rules))) {
    return undefined;
  }

  const early = rules.find(
    ({ procedure }) =>
      procedure !== undefined && !procedures.some(({ name }) => name === procedure),
  );

  return early === undefined
    ? { kind: 'merging', settings: { tentative, rules } }
    : waitFor(`the procedure ${early.procedure}, which a merge rule names, to be registered`);
}

/** Rules are compared as a set: the longest matching prefix wins, whatever their order. */
function setOf(rules: readonly MergeRule[]): Set<string> {
  return new Set(
    rules.map(
      ({ prefix, policy, procedure = '' }) =>
        `${Buffer.from(prefix).toString('hex')} ${policy} ${procedure}`,
    ),
  );
}
