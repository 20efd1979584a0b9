import type { OptionRules } from '../../platform/options.ts';
import { Condition as WireCondition } from '../../proto/generated/quorate/v1/store.ts';
import { invalid } from '../base/error.ts';
import { toKey, toList, toToken, toValue } from '../base/inputs.ts';
import { checkOptions } from '../base/options.ts';
import { type ActionKind, fenceAction } from '../coordination/actions.ts';
import type { Bytes, Condition } from '../types.ts';

/** A condition that has been checked and copied: a fence, or an encoded test of a key. */
export type Guard = ActionKind | Uint8Array;

type Test = NonNullable<WireCondition['test']>;

interface ConditionFields {
  readonly key?: Bytes;
  readonly version?: string;
  readonly value?: Bytes;
  readonly exists?: boolean;
  readonly fence?: number;
}

const conditionRules: OptionRules = {
  subject: 'A condition',
  takes: ['key', 'version', 'value', 'exists', 'fence'],
  refuses: [],
};

export function toGuards(conditions: readonly Condition[] | undefined): Guard[] {
  return conditions === undefined
    ? []
    : [...toList(conditions, 'The conditions')].flatMap(guardsOf);
}

/** A condition with several tests needs all of them to hold. */
function guardsOf(condition: ConditionFields): Guard[] {
  if (typeof condition !== 'object' || condition === null) {
    throw invalid('A condition must be an object');
  }

  checkOptions(conditionRules, condition);

  const fences = 'fence' in condition ? [fenceAction(condition.fence as number)] : [];

  // A lock's holder has a fence and a value, which is not that of a key.
  if (fences.length > 0 && condition.key === undefined) {
    return fences;
  }

  const key = toKey(condition.key as Bytes);
  const tests = testsOf(condition).map((test) => WireCondition.encode({ key, test }).finish());

  if (fences.length + tests.length === 0) {
    throw invalid('A condition needs one of version, value, exists and fence');
  }

  return [...fences, ...tests];
}

function testsOf(condition: ConditionFields): Test[] {
  const { version, value, exists } = condition;
  const tests: Test[] = [];

  // An undefined version or value is a mistake, such as that of a key that was not found.
  if ('version' in condition) {
    tests.push({ $case: 'version', value: version === '' ? '' : toToken(version as string) });
  }

  if (value !== undefined || ('value' in condition && tests.length === 0)) {
    tests.push({ $case: 'value', value: toValue(value as Bytes) });
  }

  if (exists !== undefined) {
    if (typeof exists !== 'boolean') {
      throw invalid("A condition's exists must be true or false");
    }

    tests.push({ $case: 'exists', value: exists });
  }

  return tests;
}
