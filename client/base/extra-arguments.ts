/**
 * Refuses options that come after a method's last parameter, as in `scan(range, { limit })`, which
 * JavaScript would drop, and a function there, which would never be called. Any other extra
 * argument is ignored, since `map` and its like pass some.
 */

import { dataRules, faultInOptions, type OptionRules } from '../../platform/options.ts';
import { notOfTasks, readOptionNames, taskOptionNames } from './call-rules.ts';
import { eagerly } from './eagerly.ts';
import { invalid } from './error.ts';

/** How a method reports bad input. */
const reporters = {
  throws: (error: Error): never => {
    throw error;
  },
  rejects: (error: Error): unknown => Promise.reject(error),
  iterates: (error: Error): unknown => eagerly(() => reporters.throws(error)),
};

type Way = keyof typeof reporters;
type Method = (...args: never[]) => unknown;

/**
 * The number of each method's parameters, and the way in which it reports bad input. The compiler
 * refuses a table that omits a method, or has a wrong number.
 */
type Signatures<Instance> = {
  readonly [Name in keyof Instance as Instance[Name] extends Method ? Name : never]: readonly [
    count: Required<Parameters<Extract<Instance[Name], Method>>>['length'],
    way: Way,
  ];
};

/** For the calls within a transaction, which have no time limit or consistency of their own. */
export const extraInTransaction: OptionRules = {
  ...dataRules.extra,
  refuses: [...dataRules.extra.refuses, ...taskOptionNames, ...notOfTasks, 'equals'],
};

const extraInCall: OptionRules = {
  ...dataRules.extra,
  refuses: [
    ...extraInTransaction.refuses,
    ...readOptionNames,
    ...['signal', 'timeoutMs', 'onCommit', 'onError', 'concurrency', 'checkpointBytes'],
    ...['members', 'wait', 'site', 'indexes', 'unique', 'owner', 'apply', 'force', 'verifyOnly'],
  ],
};

export function refuseExtraOptions<Instance>(
  { prototype }: { readonly prototype: Instance },
  signatures: NoInfer<Signatures<Instance>>,
  rules: OptionRules = extraInCall,
): void {
  const methods = prototype as Record<string, (...args: unknown[]) => unknown>;

  for (const [name, [count, way]] of Object.entries<readonly [number, Way]>(signatures)) {
    const method = methods[name] as (typeof methods)[string];
    const report = reporters[way];

    methods[name] = function (this: Instance, ...args: unknown[]): unknown {
      const fault = args.length > count ? faultIn(rules, args.slice(count)) : undefined;

      return fault === undefined
        ? method.apply(this, args)
        : report(invalid(`${fault}: ${name} takes ${count} at most`));
    };
  }
}

function faultIn(rules: OptionRules, extras: readonly unknown[]): string | undefined {
  if (extras.some((extra) => typeof extra === 'function')) {
    return 'An extra argument is a function, which would never be called';
  }

  return extras
    .filter((extra) => Object.prototype.toString.call(extra) === '[object Object]')
    .map((extra) => faultInOptions(rules, extra))
    .find((fault) => fault !== undefined);
}
