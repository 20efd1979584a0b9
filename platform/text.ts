import { isUtf8 } from 'node:buffer';
import { legacyHookDecode } from '@exodus/bytes/encoding-lite.js';

/**
 * Decodes a file by the WHATWG Encoding Standard's "decode" algorithm: as UTF-8, or as UTF-16 if a
 * byte-order mark says so. The mark is dropped. Throws for anything else, with `what` as the
 * subject of the message.
 */
export function decodeText(bytes: Uint8Array, what: string): string {
  const text = legacyHookDecode(bytes);

  // UTF-16 without its mark, and UTF-32, decode without error to text that is full of NULs.
  if (text.includes('\0') || !isLossless(bytes, text)) {
    throw new Error(`${what} is not UTF-8, nor UTF-16 with a byte-order mark. Save it as UTF-8`);
  }

  return text;
}

/** The algorithm has no strict mode: it puts U+FFFD, which a valid file may hold, for bad bytes. */
function isLossless(bytes: Uint8Array, text: string): boolean {
  const utf16 = (): Buffer => Buffer.from(`\ufeff${text}`, 'utf16le');

  return isUtf8(bytes) || utf16().equals(bytes) || utf16().swap16().equals(bytes);
}
