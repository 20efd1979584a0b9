/** Converts a `Failure` into the gRPC status and trailers that `errors.proto` specifies. */

import type { Writable } from 'node:stream';
import { Metadata, type StatusObject, status } from '@grpc/grpc-js';
import * as wire from '../../proto/generated/quorate/v1/errors.ts';
import { Failure, type Reason } from '../base/failure.ts';

export const codes: Readonly<Record<Reason, status>> = {
  INVALID_REQUEST: status.INVALID_ARGUMENT,
  LIMIT_EXCEEDED: status.INVALID_ARGUMENT,
  INVALID_TOKEN: status.INVALID_ARGUMENT,
  WRONG_EPOCH: status.FAILED_PRECONDITION,
  CONFLICT: status.ABORTED,
  SNAPSHOT_EXPIRED: status.ABORTED,
  CONDITION_FAILED: status.FAILED_PRECONDITION,
  OUT_OF_BOUNDS: status.FAILED_PRECONDITION,
  NOT_AN_INTEGER: status.FAILED_PRECONDITION,
  OUTCOME_UNKNOWN: status.UNKNOWN,
  REQUEST_FORGOTTEN: status.UNKNOWN,
  NO_QUORUM: status.UNAVAILABLE,
  NOT_READY: status.UNAVAILABLE,
  OVERLOADED: status.RESOURCE_EXHAUSTED,
  DISK_FULL: status.RESOURCE_EXHAUSTED,
  READER_TOO_SLOW: status.RESOURCE_EXHAUSTED,
  HISTORY_TRIMMED: status.OUT_OF_RANGE,
  NO_SUCH_MEMBER: status.NOT_FOUND,
  CHANGE_REFUSED: status.FAILED_PRECONDITION,
  NO_SUCH_PROCEDURE: status.NOT_FOUND,
  PROCEDURE_FAILED: status.FAILED_PRECONDITION,
  STILL_WAITING: status.FAILED_PRECONDITION,
  WRONG_SITE: status.FAILED_PRECONDITION,
  BAD_BACKUP: status.INVALID_ARGUMENT,
  NO_SUCH_CONFLICT: status.NOT_FOUND,
  SITE_UNREACHABLE: status.UNAVAILABLE,
  LINK_REFUSED: status.FAILED_PRECONDITION,
  TENTATIVE_DISABLED: status.FAILED_PRECONDITION,
  NO_SUCH_LEASE: status.NOT_FOUND,
  FENCED: status.FAILED_PRECONDITION,
  NO_SUCH_TASK: status.NOT_FOUND,
  UPGRADE_PENDING: status.FAILED_PRECONDITION,
};

export const stopping: Failure = new Failure('NOT_READY', 'This member is stopping.');

/** Clients drop trailers of more than a few KiB, and a message may quote what the caller sent. */
const maxMessageBytes = 512;
const maxKeyBytes = 2048;

/** Whether the request failed because of the member's state, and not because of its content. */
export function isRefusal({ reason }: Failure): boolean {
  return codes[reason] === status.UNAVAILABLE || codes[reason] === status.RESOURCE_EXHAUSTED;
}

export function toStatus(failure: Failure, resumeToken?: string): StatusObject {
  const metadata = new Metadata();

  metadata.set('quorate-reason', failure.reason);

  if (failure.key !== undefined) {
    metadata.set('quorate-key-bin', keyOf(failure));
  }

  if (resumeToken !== undefined) {
    metadata.set('quorate-resume-token', resumeToken);
  }

  return { code: codes[failure.reason], details: messageOf(failure), metadata };
}

/** Ends a stream with a failure. The status follows the responses already written. */
export function failStream(call: Writable, failure: Failure, resumeToken?: string): void {
  const status = toStatus(failure, resumeToken);

  call.emit('error', { ...status, message: status.details });
}

export function toWireFailure(failure: Failure): wire.Failure {
  return {
    code: codes[failure.reason],
    reason: wire.Reason[failure.reason],
    message: messageOf(failure),
    key: keyOf(failure),
  };
}

/** The round trip through UTF-8 also replaces a lone surrogate, on which grpc-js would throw. */
function messageOf({ message }: Failure): string {
  return Buffer.from(message.slice(0, maxMessageBytes)).toString('utf8', 0, maxMessageBytes);
}

function keyOf({ key = '' }: Failure): Buffer {
  return Buffer.from(key.slice(0, maxKeyBytes), 'latin1');
}
