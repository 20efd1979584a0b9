/** Backups, out and in. Neither can resume, so each stays with the member that it began with. */

import { createHash } from 'node:crypto';
import { Readable, type Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import type { ServiceError } from '@grpc/grpc-js';
import type { RestoreRequest } from '../proto/generated/quorate/v1/recovery.ts';
import { type Budget, checkBudget, Interruption } from './budget.ts';
import { invalid, outcomeUnknown, QuorateError, toError } from './error.ts';
import { tuning } from './limits.ts';
import type { BackupPiece, Restored } from './merge-types.ts';
import { askOnce, isUnanswered, withFailover } from './transport/calls.ts';
import type { Connection } from './transport/connection.ts';
import type { Endpoints } from './transport/endpoints.ts';
import { methods } from './transport/wire.ts';

const digestBytes = 32;

export async function* download(
  endpoints: Endpoints,
  diverged: string,
  budget: Budget,
): AsyncGenerator<BackupPiece, void> {
  const { pieces, first } = await withFailover(endpoints, budget, async (shared, obstacle) => {
    await askOnce(shared, methods.status, {}, budget, obstacle);

    const pieces = checked(receive(endpoints, shared.endpoint, diverged, budget));

    return { pieces, first: await pieces.next() };
  });

  try {
    for (let next = first; !next.done; next = await pieces.next()) {
      yield next.value;
    }
  } finally {
    await pieces.return();
  }
}

export async function upload(
  endpoints: Endpoints,
  source: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
  request: Omit<RestoreRequest, 'data'>,
  budget: Budget,
): Promise<Restored> {
  const endpoint = await withFailover(endpoints, budget, async (shared, obstacle) => {
    await askOnce(shared, methods.status, {}, budget, obstacle);

    return shared.endpoint;
  });
  const connection = endpoints.dedicate(endpoint);
  let isWhole = false;

  async function* requests(): AsyncGenerator<RestoreRequest, void> {
    for await (const { data, isLast } of repack(source)) {
      isWhole = isLast;
      yield { ...request, data };
    }
  }

  try {
    return await send(connection, requests(), { deadline: Infinity, signal: budget.signal });
  } catch (error) {
    throw isWhole && !request.verifyOnly && isUnanswered(error) ? outcomeUnknown(error) : error;
  } finally {
    endpoints.release(connection);
  }
}

async function* receive(
  endpoints: Endpoints,
  endpoint: string,
  diverged: string,
  budget: Budget,
): AsyncGenerator<BackupPiece, void> {
  checkBudget(budget);

  const connection = endpoints.dedicate(endpoint);
  const call = connection.openStream(methods.backup, { diverged });
  const interruption = new Interruption(budget, undefined, () => call.cancel());

  try {
    for await (const piece of call) {
      interruption.liftDeadline();
      yield piece;
    }
  } catch (error) {
    throw interruption.error ?? toError(connection.diagnose(error as ServiceError));
  } finally {
    interruption.dispose();
    endpoints.release(connection);
  }
}

/** Passes the pieces on, and fails at their end unless they make up a whole backup. */
async function* checked(pieces: AsyncIterable<BackupPiece>): AsyncGenerator<BackupPiece, void> {
  const hash = createHash('sha256');
  let trailer = Buffer.alloc(0);
  let receivedBytes = 0;
  let totalBytes = 0;

  for await (const piece of pieces) {
    totalBytes = piece.totalBytes;

    const contentBytes = Math.max(0, totalBytes - digestBytes - receivedBytes);

    hash.update(piece.data.subarray(0, contentBytes));
    trailer = Buffer.concat([trailer, piece.data.subarray(contentBytes)]).subarray(-digestBytes);
    receivedBytes += piece.data.length;

    yield piece;
  }

  if (receivedBytes !== totalBytes) {
    const message = `The backup came with ${receivedBytes} bytes, and should have ${totalBytes}`;

    throw new QuorateError('BAD_BACKUP', message);
  }

  if (!hash.digest().equals(trailer)) {
    throw new QuorateError('BAD_BACKUP', 'The backup that came does not match its SHA-256');
  }
}

function send(
  connection: Connection,
  requests: AsyncIterable<RestoreRequest>,
  budget: Budget,
): Promise<Restored> {
  checkBudget(budget);

  return new Promise((resolve, reject) => {
    const call = connection.openUpload(methods.restore, (error, response) => {
      interruption.dispose();

      if (error) {
        reject(interruption.error ?? toError(connection.diagnose(error)));
      } else {
        resolve(response as Restored);
      }

      // A refusal may come long before the end of the source, which must then be let go.
      call.destroy();
    });
    const interruption = new Interruption(budget, undefined, () => call.cancel());

    const source = Readable.from(watched(requests, reject), { highWaterMark: 1 });

    pipeline(source, call as Writable).catch(() => call.cancel());
  });
}

/** Tells a failure of the source apart from one of the call, which says more by its status. */
async function* watched<Value>(
  source: AsyncIterable<Value>,
  onFailure: (error: unknown) => void,
): AsyncGenerator<Value, void> {
  try {
    yield* source;
  } catch (error) {
    onFailure(error);
    throw error;
  }
}

/**
 * Pieces of one size, since a member flushes each. The last is held until the source has ended: a
 * member may take a cancelled call for a finished one, and must then find the backup cut short.
 */
async function* repack(
  source: AsyncIterable<Uint8Array> | Iterable<Uint8Array>,
): AsyncGenerator<{ data: Buffer; isLast: boolean }, void> {
  let piece = Buffer.allocUnsafe(tuning.restorePieceBytes);
  let filled = 0;

  for await (const chunk of source) {
    if (!(chunk instanceof Uint8Array)) {
      throw invalid("A backup's source must yield Uint8Arrays");
    }

    for (let offset = 0; offset < chunk.length; ) {
      if (filled === piece.length) {
        yield { data: piece, isLast: false };
        piece = Buffer.allocUnsafe(tuning.restorePieceBytes);
        filled = 0;
      }

      const part = chunk.subarray(offset, offset + piece.length - filled);

      piece.set(part, filled);
      filled += part.length;
      offset += part.length;
    }
  }

  yield { data: piece.subarray(0, filled), isLast: true };
}
