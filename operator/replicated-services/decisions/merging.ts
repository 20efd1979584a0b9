import { isDeepStrictEqual } from 'node:util';
import type { MergeRule, Status } from '../../../client/index.ts';
import type { Observation } from './observation.ts';
import { type Step, waitFor } from './step.ts';

export function decideMerging({ service }: Observation, authority: Status): Step | undefined {
  const { tentative, rules = [] } = service.spec.merging;
  const { merging, procedures } = authority;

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

/** The order of rules means nothing, since the longest prefix counts. */
function setOf(rules: readonly MergeRule[]): Set<string> {
  return new Set(
    rules.map(
      ({ prefix, policy, procedure = '' }) =>
        `${Buffer.from(prefix).toString('hex')} ${policy} ${procedure}`,
    ),
  );
}
