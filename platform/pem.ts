import { decode, encodeMany } from '@peculiar/utils/pem';

/**
 * Rewrites the complete blocks of a PEM text in the standard layout, and drops the rest. OpenSSL
 * reads neither lines that end in a bare carriage return, nor a block that follows a byte-order
 * mark, as one does where files were concatenated. Throws if a block's Base64 is damaged.
 */
export function normalizePem(text: string): string {
  return encodeMany(decode(text));
}
