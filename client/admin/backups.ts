/** Downloads and uploads backups. Neither transfer can resume, so neither fails over once begun. */

import { createHash } from 'node:crypto';
import type { RestoreRequest } from '../../proto/generated/quorate/v1/recovery.ts';
import type { Budget } from '../base/budget.ts';
import { QuorateError } from '../base/error.ts';
import type { BackupPiece, Restored } from '../merge-types.ts';
import * as bulk from '../transport/bulk.ts';
import type { Endpoints } from '../transport/endpoints.ts';
import { methods } from '../transport/wire.ts';
import type { ByteSource } from '../types.ts';

const digestBytes = 32;

export function download(
  endpoints: Endpoints,
  diverged: string,
  budget: Budget,
): AsyncGenerator<BackupPiece, void> {
  async function* pieces(): AsyncGenerator<BackupPiece, void> {
    const { first, rest } = await bulk.download(endpoints, methods.backup, { diverged }, budget);

    try {
      yield first;
      yield* rest;
    } finally {
      await rest.return();
    }
  }

  return checked(pieces());
}

export function upload(
  endpoints: Endpoints,
  source: ByteSource,
  request: Omit<RestoreRequest, 'data'>,
  budget: Budget,
): Promise<Restored> {
  const toRequest = (data: Buffer): RestoreRequest => ({ ...request, data });

  return bulk.upload(
    endpoints,
    { method: methods.restore, source, toRequest, isWrite: !request.verifyOnly },
    budget,
  );
}

/** Yields the pieces, and throws after the last if the backup's size or SHA-256 is wrong. */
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
