/**
 * Stored data may contain terminal escape sequences, so it is always escaped before it is shown.
 */

import { isUtf8 } from 'node:buffer';

/**
 * C0, DEL and C1 controls, line and paragraph separators, and what changes the text's direction.
 */
const unsafe = /[\p{Cc}\p{Zl}\p{Zp}\p{Bidi_Control}]/gu;

const shortEscapes: Readonly<Record<string, string>> = { '\n': '\\n', '\r': '\\r', '\t': '\\t' };

export function escapeText(text: string): string {
  return text.replace(
    unsafe,
    (character) => shortEscapes[character] ?? hexEscapes(Buffer.from(character)),
  );
}

/** Encodes bytes reversibly as one line: UTF-8 where it is safe, and escapes elsewhere. */
export function escapeBytes(bytes: Buffer): string {
  if (isUtf8(bytes)) {
    return escapeText(bytes.toString().replaceAll('\\', '\\\\'));
  }

  let text = '';

  for (let offset = 0; offset < bytes.length; ) {
    const character = bytes.subarray(offset, offset + sequenceLength(bytes.readUInt8(offset)));
    const isValid = isUtf8(character);

    text += isValid ? escapeBytes(character) : hexEscapes(character.subarray(0, 1));
    offset += isValid ? character.length : 1;
  }

  return text;
}

/** `JSON.stringify` escapes only the C0 controls. */
export function toSafeJson(value: unknown): string {
  return JSON.stringify(value).replace(
    unsafe,
    (character) => `\\u${character.charCodeAt(0).toString(16).padStart(4, '0')}`,
  );
}

function hexEscapes(bytes: Buffer): string {
  return bytes.toString('hex').replace(/../g, '\\x$&');
}

/** The length of the UTF-8 sequence that this byte would begin. */
function sequenceLength(lead: number): number {
  return lead < 0xc0 ? 1 : Math.min(Math.clz32(~lead << 24), 4);
}
