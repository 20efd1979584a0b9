/**
 * Keeps a transaction's result with its idempotency key, so that a repeat returns what the run that
 * committed did. The result is a structured clone, in the form that Node keeps readable for storage.
 */

import { deserialize, serialize } from 'node:v8';
import { type Budget, checkBudget } from '../base/budget.ts';
import { hasCode, QuorateError } from '../base/error.ts';
import { requestLimits } from '../base/limits.ts';
import { reportCommit } from '../base/on-commit.ts';
import { CommitDraft } from '../store/draft.ts';
import type { KeyedCommit } from '../transport/frames.ts';
import type { Pipeline } from '../transport/pipeline.ts';
import type { TransactionOptions } from '../types.ts';

export type BodyResult<Result> =
  | { readonly kind: 'returned'; readonly result: Result }
  | { readonly kind: 'threw'; readonly error: unknown };

/**
 * A result that cannot be kept does not fail the commit, since most commits are never repeated. It
 * is the repeat that reports it.
 */
export async function commitKeeping(
  pipeline: Pipeline,
  draft: CommitDraft,
  result: unknown,
  budget: Budget,
): Promise<KeyedCommit> {
  try {
    return await pipeline.commitKeyed(draft, encode(result), budget);
  } catch (error) {
    if (!hasCode(error, 'UPGRADE_PENDING')) {
      throw error;
    }

    return pipeline.commitKeyed(draft, undefined, budget);
  }
}

/**
 * Looks up an earlier commit by its idempotency key. This is a separate request from certifying the
 * reads, since a sidecar that finds the key checks nothing else.
 */
export async function commitUnder(
  pipeline: Pipeline,
  idempotencyKey: string,
  budget: Budget,
): Promise<KeyedCommit | undefined> {
  const draft = new CommitDraft();

  checkBudget(budget);
  draft.setIdempotencyKey(idempotencyKey);

  const commit = await pipeline.commitKeyed(draft, undefined, budget);

  return commit.replayed ? commit : undefined;
}

/** How a transaction ends if an earlier run has committed, and `own` is how this run ended. */
export function replay<Result>(
  { result, ...commit }: KeyedCommit,
  own: BodyResult<Result>,
  onCommit: TransactionOptions['onCommit'],
): BodyResult<Result> {
  const first = decode<Result>(result);

  reportCommit(onCommit, first === undefined ? { ...commit, resultLost: true } : commit);

  // This run's ending misleads nobody if `onCommit` has said what it is, or if it holds nothing.
  if (first !== undefined || onCommit || (own.kind === 'returned' && own.result === undefined)) {
    return first ?? own;
  }

  throw new QuorateError(
    'ALREADY_COMMITTED',
    'An earlier run under this idempotency key has committed, and its result was not kept. A result ' +
      `is kept if it can be cloned into ${requestLimits.maxResultBytes} bytes, from feature level 1, ` +
      'at the site that ran it',
    { cause: own.kind === 'threw' ? own.error : undefined },
  );
}

function encode(result: unknown): Buffer | undefined {
  try {
    const bytes = serialize(result);

    return bytes.length <= requestLimits.maxResultBytes ? bytes : undefined;
  } catch {
    return undefined;
  }
}

/** Undefined also for the bytes of an app in another language. */
function decode<Result>(bytes: Buffer | undefined): BodyResult<Result> | undefined {
  try {
    return bytes && { kind: 'returned', result: deserialize(bytes) };
  } catch {
    return undefined;
  }
}
