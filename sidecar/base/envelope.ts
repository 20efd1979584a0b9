import { crc32 } from '@node-rs/crc32';
import { MalformedError } from './bytes.ts';
import { FatalError } from './failure.ts';

/**
 * The newest format of data folders and backups that this build reads and writes. Each file is
 * written in the oldest format that can hold it, so that a group can go back to an earlier build.
 */
export const formatVersion = 2;

/** The format of the first release. */
export const firstFormat = 1;

/**
 * The format of the member record and of a backup. Format 2 only adds the feature level. The first
 * release cannot check a level, but it does refuse a format that it does not know.
 */
export function formatAt(featureLevel: number): number {
  return featureLevel === 0 ? firstFormat : 2;
}

const magic = 0x51524154;
const headerBytes = 16;

/**
 * Prefixes a body with a checksum, a magic number, the format and the length. Every later format
 * must keep this header, so that an older build can tell a newer file from a damaged one.
 */
export function seal(body: Buffer, format: number = firstFormat): Buffer {
  const sealed = Buffer.alloc(headerBytes + body.length);

  sealed.writeUInt32BE(magic, 4);
  sealed.writeUInt32BE(format, 8);
  sealed.writeUInt32BE(body.length, 12);
  body.copy(sealed, headerBytes);
  sealed.writeUInt32BE(crc32(sealed.subarray(4)), 0);

  return sealed;
}

/** Undefined if the bytes are damaged. Any bytes after the body are ignored. */
export function unseal(sealed: Buffer): { format: number; body: Buffer } | undefined {
  if (sealed.length < headerBytes || sealed.readUInt32BE(4) !== magic) {
    return undefined;
  }

  const end = headerBytes + sealed.readUInt32BE(12);

  if (end > sealed.length || crc32(sealed.subarray(4, end)) !== sealed.readUInt32BE(0)) {
    return undefined;
  }

  return { format: sealed.readUInt32BE(8), body: sealed.subarray(headerBytes, end) };
}

/** As `unseal`, but a newer format stops the member, so that it is never mistaken for damage. */
export function unsealFile(name: string, sealed: Buffer): Buffer | undefined {
  const opened = unseal(sealed);

  if (opened !== undefined && opened.format > formatVersion) {
    throw new FatalError(
      `The file ${name} in the data folder has format ${opened.format}, which is newer than this ` +
        `version of Quorate can read (${formatVersion}). Run a newer version.`,
    );
  }

  return opened?.body;
}

/**
 * For bytes that pass their checksum and still cannot be decoded. They are as some version wrote
 * them, so to repair or skip them as damage would throw away data.
 */
export function unknownContent(what: string, cause: string): FatalError {
  return new FatalError(
    `${what} is not damaged, but holds something that this version of Quorate does not know ` +
      `(${cause}). Run a newer version.`,
  );
}

/** Runs `decode` on bytes that have passed their checksum. Throws `unknownContent` if it fails. */
export function decodeIntact<Value>(what: string, decode: () => Value): Value {
  try {
    return decode();
  } catch (error) {
    throw error instanceof MalformedError ? unknownContent(what, error.message) : error;
  }
}
