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
  /** The call is a replay, and the first result is not known here. */
  readonly resultLost: boolean;
}

/** Matches each string of a JSON text, so as to skip it, and each number. */
const stringsAndNumbers = /"[^"\\]*(?:\\.[^"\\]*)*"|[-\d][-+.\deE]*/g;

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

  checkIntegers(args);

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

/** A procedure reads every number as a double, which would turn one 64-bit id into another. */
function checkIntegers(json: string): void {
  for (const [token] of /\d{16}/.test(json) ? json.matchAll(stringsAndNumbers) : []) {
    if (/^-?\d{16,}$/.test(token) && String(Number(token)) !== token) {
      throw new Rejection(
        'INVALID_REQUEST',
        `A procedure would read the number ${token.slice(0, 40)} as ${Number(token)}. Pass it as a string.`,
      );
    }
  }
}
