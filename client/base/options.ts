/** Refuses, by name, an option that a call would drop or misread. See `platform/options.ts`. */

import { faultInOptions, type OptionRules } from '../../platform/options.ts';
import { invalid } from './error.ts';

/**
 * The rules of a call that takes `signal` and `timeoutMs`, as well as `takes`. A field that looks
 * like a misspelling of one of them is refused, and so is one of `refuses`, however it is spelt.
 */
export function callRules(
  subject: string,
  takes: readonly string[] = [],
  refuses: readonly string[] = [],
): OptionRules {
  return { subject, takes: [...takes, 'signal', 'timeoutMs'], refuses };
}

/** Returns the options, or an empty object if there are none. */
export function checkOptions<Options extends object>(
  rules: OptionRules,
  options: Options | undefined,
): Partial<Options> {
  const fault = faultInOptions(rules, options);

  if (fault !== undefined) {
    throw invalid(fault);
  }

  return options || {};
}
