import { limits } from '../../base/limits.ts';
import { atMost, checkProcedureName } from '../../shard/requests/checks.ts';
import {
  type CommitRequest,
  checkIdempotencyKey,
  checkRequestId,
} from '../../shard/requests/commit-request.ts';
import { Rejection } from '../../shard/requests/rejection.ts';
import type { Tokens } from '../../shard/requests/tokens.ts';
import type { ProcedureCall } from './commands.ts';

export interface CallRequest extends Pick<CommitRequest, 'requestId' | 'idempotencyKey'> {
  readonly procedure: string;
  /** JSON, or empty. */
  readonly args: string;
  readonly readOnly: boolean;
  readonly maxWaitMs: number;
}

export interface CallResult {
  readonly token: string;
  /** JSON, or empty. */
  readonly result: string;
  readonly replayed: boolean;
}

export function checkCall(
  request: CallRequest,
  timeMs: number,
  tokens: Tokens,
  revision: number,
): ProcedureCall {
  const { procedure, args, maxWaitMs, requestId } = request;

  atMost(Buffer.byteLength(args), limits.maxValueBytes, "A call's arguments");
  atMost(maxWaitMs, limits.maxCallWaitMs, "A call's wait", 'ms');

  try {
    JSON.parse(args || 'null');
  } catch {
    throw new Rejection('INVALID_REQUEST', "A call's arguments must be JSON, or empty.");
  }

  return {
    kind: 'call',
    procedure: checkProcedureName(procedure),
    args: Buffer.from(args),
    timeMs,
    seed: '',
    snapshot: revision,
    mayWait: false,
    isForAll: false,
    requestId: requestId && checkRequestId(requestId, tokens),
    idempotencyKey: checkIdempotencyKey(request.idempotencyKey),
    keyCheckedAt: revision,
  };
}
