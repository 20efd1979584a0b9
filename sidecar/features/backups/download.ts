import { createHash } from 'node:crypto';
import type { Context } from '../../base/context.ts';
import { Failure } from '../../base/failure.ts';
import { MiB } from '../../base/limits.ts';
import type { StoreCopy } from '../../shard/capabilities/store-files.ts';
import { encodeManifest } from '../../storage/lsm/manifest.ts';
import { encodeHeader, trailerBytes } from './backup-format.ts';

const pieceBytes = 1 * MiB;

/** A backup that is being streamed. It keeps the store's files on disk until it is closed. */
export interface BackupDownload {
  readonly totalBytes: number;
  /** Returns the next chunk, of up to 1 MiB. Undefined or a failure ends the download. */
  next(): Buffer | undefined | Failure;
  /** Safe to call at any time, and twice. */
  close(): void;
}

/** Streams the current version of the LSM tree. Each file's checksum is verified as it is read. */
export function openDownload(
  { lsmTree, epoch, featureLevel, read, closed }: StoreCopy,
  { options, clock }: Pick<Context, 'options' | 'clock'>,
): BackupDownload {
  const version = lsmTree.current;
  const { files } = version;
  const release = lsmTree.hold(version);
  const manifest = encodeManifest(version);
  const parts = [manifest.length, ...files.map(({ summary }) => summary.bytes)];
  const header = encodeHeader({
    group: options.groupName,
    epoch,
    takenAtMs: clock.timeOfDay(),
    featureLevel: featureLevel === 0 ? undefined : featureLevel,
    parts,
  });

  function* allPieces(): Generator<Buffer | Failure, undefined> {
    const sum = createHash('sha256');

    for (const part of [header, manifest, ...files]) {
      const content = Buffer.isBuffer(part) ? part : read(part);

      if (content instanceof Failure) {
        yield content;
        return;
      }

      sum.update(content);

      for (let offset = 0; offset < content.length; offset += pieceBytes) {
        yield content.subarray(offset, offset + pieceBytes);
      }
    }

    yield sum.digest();
  }

  let pieces: Iterator<Buffer | Failure, undefined> | undefined = allPieces();

  const close = (): void => {
    if (pieces !== undefined) {
      pieces = undefined;
      release();
      closed();
    }
  };

  const next = (): Buffer | Failure | undefined => {
    const piece = pieces?.next().value;

    if (!Buffer.isBuffer(piece)) {
      close();
    }

    return piece;
  };

  return {
    totalBytes: parts.reduce((sum, bytes) => sum + bytes, header.length + trailerBytes),
    next,
    close,
  };
}
