import { tags } from '../../proto/codec/tags.ts';
import { fieldBytes, lengthOf, ProtoWriter } from '../../proto/codec/writer.ts';
import type { Budget } from '../base/budget.ts';
import { alreadyCommitted, hasCode, invalid } from '../base/error.ts';
import { checkLimit, toText } from '../base/inputs.ts';
import { toExactJson } from '../base/json.ts';
import { requestLimits, tuning } from '../base/limits.ts';
import { reportCommit } from '../base/on-commit.ts';
import type { ProcedureResult } from '../transport/frames.ts';
import type { Pipeline } from '../transport/pipeline.ts';
import type { ProcedureCallOptions } from '../types.ts';

const fields = tags.callRequest;

/**
 * Calls a procedure. A pipeline's window is measured from its oldest unanswered write, so a
 * procedure that blocks in `tx.wait()` would stall other writes. The first attempt therefore does
 * not wait, and any wait happens on a separate pipeline.
 */
export async function callProcedure(
  pipelines: { readonly main: Pipeline; readonly waiting: Pipeline },
  name: string,
  args: unknown,
  { readOnly = false, idempotencyKey, onCommit }: ProcedureCallOptions,
  budget: Budget,
): Promise<unknown> {
  const request = encodeCall(name, args, readOnly, idempotencyKey);
  const traits = { isWrite: !readOnly, isKeyed: idempotencyKey !== undefined };
  let called: ProcedureResult | undefined;
  let waitMs = 0;

  while (called === undefined) {
    try {
      called = await (waitMs === 0
        ? pipelines.main.call(request, traits, budget)
        : pipelines.waiting.call(withWait(request, waitMs), traits, budget));
    } catch (error) {
      // The sidecar must give up before the time limit, or the outcome would be unknown.
      const leftMs = budget.deadline - performance.now() - tuning.waitMarginMs;

      waitMs = Math.floor(Math.min(leftMs, tuning.maxWaitMs));

      if (!hasCode(error, 'STILL_WAITING') || waitMs <= 0) {
        throw error;
      }
    }
  }

  const { token, replayed, resultLost } = called;

  if (resultLost && !onCommit) {
    throw alreadyCommitted('result of a call');
  }

  reportCommit(onCommit, { token, sums: [], replayed, ...(resultLost && { resultLost }) });

  return called.result === '' ? undefined : JSON.parse(called.result);
}

export function toProcedureName(name: string): string {
  return toText(name, "A procedure's name", requestLimits.maxProcedureNameBytes);
}

function encodeCall(
  name: string,
  args: unknown,
  readOnly: boolean,
  key: string | undefined,
): Buffer {
  const writer = new ProtoWriter();

  const append = (tag: number, text: string): void => {
    const length = lengthOf(text);

    checkLimit("A call's arguments", length, requestLimits.maxValueBytes, 'bytes');
    writer.reserve(fieldBytes(length)).field(tag, text, length);
  };

  append(fields.procedure, toProcedureName(name));
  append(fields.args, toJson(args));

  if (readOnly) {
    writer.reserve(2).head(fields.readOnly, 1);
  }

  if (key !== undefined) {
    append(
      fields.idempotencyKey,
      toText(key, 'An idempotency key', requestLimits.maxIdempotencyKeyBytes),
    );
  }

  return writer.finish();
}

function withWait(request: Buffer, waitMs: number): Buffer {
  return new ProtoWriter()
    .reserve(request.length + 8)
    .raw(request)
    .head(fields.maxWaitMs, waitMs)
    .finish();
}

function toJson(args: unknown): string {
  try {
    return args === undefined ? '' : toExactJson(args);
  } catch (error) {
    throw invalid(`A call's arguments must be fit for JSON: ${(error as Error).message}`);
  }
}
