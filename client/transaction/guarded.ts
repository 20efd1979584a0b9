import type { OptionRules } from '../../platform/options.ts';
import { rules } from '../base/call-rules.ts';
import { toFunction } from '../base/inputs.ts';
import { checkOptions } from '../base/options.ts';
import type { Guard } from '../store/conditions.ts';
import type { TransactionOptions } from '../types.ts';
import type { TransactionAttempt } from './attempt.ts';

type Body<Result> = (tx: TransactionAttempt) => Result | Promise<Result>;

/** `onCommit` is checked now, since by the time it is called the transaction has committed. */
export function toTransactionOptions(
  given: TransactionOptions | undefined,
  allowed: OptionRules = rules.transaction,
): TransactionOptions {
  const options = checkOptions(allowed, given);

  if (options.onCommit !== undefined && options.onCommit !== null) {
    toFunction(options.onCommit, 'onCommit');
  }

  return options;
}

/** Applies a transaction's `conditions` and `readOnly` to every run of `body`. */
export function guarded<Result>(
  body: Body<Result>,
  guards: readonly Guard[],
  readOnly = false,
): Body<Result> {
  if (guards.length === 0 && !readOnly) {
    return body;
  }

  toFunction(body, "A transaction's body");

  return (tx) => {
    tx.restrict(guards, Boolean(readOnly));

    return body(tx);
  };
}
