import { crc32 } from '@node-rs/crc32';
import { FatalError } from './failure.ts';

/** The format of the data folder. It stands in every file. */
export const formatVersion = 1;

const magic = 0x51524154;
const headerBytes = 16;

/** Wraps a body as checksum, magic, format and length. Every later format must begin the same way. */
export function seal(body: Buffer, format: number = formatVersion): Buffer {
  const sealed = Buffer.alloc(headerBytes + body.length);

  sealed.writeUInt32BE(magic, 4);
  sealed.writeUInt32BE(format, 8);
  sealed.writeUInt32BE(body.length, 12);
  body.copy(sealed, headerBytes);
  sealed.writeUInt32BE(crc32(sealed.subarray(4)), 0);

  return sealed;
}

/** Undefined if the bytes are damaged. Whatever follows the body is ignored. */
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
