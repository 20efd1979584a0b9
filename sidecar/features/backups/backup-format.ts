/**
 * The layout of a backup, in order: a preamble (magic bytes, format version, header length), a JSON
 * header, the store's manifest, its sorted files, and the SHA-256 of all that. Every later format
 * must keep the preamble, so that an older version can say why it cannot read the backup.
 */

import { z } from 'zod';
import { formatAt, formatVersion } from '../../base/envelope.ts';
import { MiB } from '../../base/limits.ts';
import { count } from '../../base/log-id.ts';
import { Rejection } from '../../shard/requests/rejection.ts';

const magic = Buffer.from('QUORATE BACKUP\r\n');
const maxHeaderBytes = 16 * MiB;

export const preambleBytes: number = magic.length + 8;
export const trailerBytes = 32;

const headerSchema = z.strictObject({
  group: z.string(),
  epoch: count,
  takenAtMs: count,
  /** Absent at level 0, so that those backups are as the first release wrote them. */
  featureLevel: count.optional(),
  /** The size in bytes of each part. The first is the manifest, and the rest are its files. */
  parts: z.array(z.int().positive()).min(1),
});

export type BackupHeader = z.infer<typeof headerSchema>;

export function badBackup(cause: string): Rejection {
  return new Rejection('BAD_BACKUP', `The backup cannot be used: ${cause}. Nothing has changed.`);
}

/** Returns the preamble followed by the header. */
export function encodeHeader(header: BackupHeader): Buffer {
  const json = Buffer.from(JSON.stringify(header));
  const preamble = Buffer.concat([magic], preambleBytes);

  preamble.writeUInt32BE(formatAt(header.featureLevel ?? 0), magic.length);
  preamble.writeUInt32BE(json.length, magic.length + 4);

  return Buffer.concat([preamble, json]);
}

/** Returns the header's length. */
export function checkPreamble(preamble: Buffer): number {
  const format = preamble.readUInt32BE(magic.length);
  const length = preamble.readUInt32BE(magic.length + 4);

  if (!preamble.subarray(0, magic.length).equals(magic)) {
    throw badBackup(explainWrongMagic(preamble));
  }

  if (format > formatVersion) {
    throw badBackup(
      `its format, ${format}, is newer than this version can read (${formatVersion})`,
    );
  }

  if (length === 0 || length > maxHeaderBytes) {
    throw badBackup('its header has been altered');
  }

  return length;
}

/**
 * The magic ends in CR LF so that a copy in text mode is detected. Such damage cannot be undone.
 */
function explainWrongMagic(preamble: Buffer): string {
  const letters = preamble.toString('latin1').replace(/[^A-Z ]/g, '');

  if (preamble.toString('hex').startsWith('1f8b')) {
    return 'it is compressed with gzip. Decompress it first';
  }

  return letters.startsWith('QUORATE BAC')
    ? 'it has been saved or sent as text, which changed its encoding or line ends. Copy it as binary'
    : 'it is not a Quorate backup';
}

export function checkHeader(json: Buffer): BackupHeader {
  try {
    return headerSchema.parse(JSON.parse(json.toString()));
  } catch {
    throw badBackup('its header has been altered');
  }
}
