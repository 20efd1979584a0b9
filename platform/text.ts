/**
 * Reads text as editors save it: UTF-8 or, with a byte-order mark, UTF-16. The mark is dropped.
 * Throws for anything else, with `what` as the subject of the message.
 */
export function decodeText(bytes: Uint8Array, what: string): string {
  const encoding = encodingOf(bytes);

  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes);

    if (!text.includes('\0')) {
      return mendPem(text);
    }
  } catch {
    // It gets the same advice as text with zeros in it, which is UTF-16 without its mark.
  }

  throw new Error(`${what} is not UTF-8, nor UTF-16 with a byte-order mark. Save it as UTF-8`);
}

/** Files that were joined have a mark where each began, and OpenSSL takes no bare carriage return. */
function mendPem(text: string): string {
  const unmarked = text.replace(/\ufeff(?=-----BEGIN)/g, '');

  return /^-----BEGIN[^\r\n]*\r(?!\n)/.test(unmarked) ? unmarked.replaceAll('\r', '\n') : unmarked;
}

function encodingOf([first, second]: Uint8Array): string {
  if (first === 0xff && second === 0xfe) {
    return 'utf-16le';
  }

  return first === 0xfe && second === 0xff ? 'utf-16be' : 'utf-8';
}
