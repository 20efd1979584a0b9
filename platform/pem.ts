import { createPrivateKey, X509Certificate } from 'node:crypto';
import { decode, encodeMany } from '@peculiar/utils/pem';

/**
 * Rewrites the complete blocks of a PEM text in the standard layout, and drops the rest. OpenSSL
 * reads no block that is indented, that shares a line with another or with a byte-order mark, or
 * whose lines end in a bare carriage return. Throws if a block's Base64 is damaged.
 */
export function normalizePem(text: string): string {
  // JSON and environment files write a line break as a backslash and a letter.
  return encodeMany(decode(withoutCommentedBlocks(text).replaceAll(/\\[rn]/g, '\n')));
}

/** Drops the blocks that have `#` before each line, as OpenSSL does. */
export function withoutCommentedBlocks(text: string): string {
  return text.replaceAll(/^[ \t]*#[# \t]*-----BEGIN [^-]+-----\s+#[^-]+-----END .*$/gm, '');
}

/**
 * Moves the key's own certificate to the front of a chain, where TLS needs it. Both texts must be
 * in the standard layout.
 */
export function withLeafFirst(chain: string, key: string): string {
  const privateKey = createPrivateKey(key);
  const blocks = decode(chain);
  const leaf = blocks.find(
    ({ label, data }) =>
      label === 'CERTIFICATE' && new X509Certificate(data).checkPrivateKey(privateKey),
  );

  return leaf ? encodeMany([leaf, ...blocks.filter((block) => block !== leaf)]) : chain;
}
