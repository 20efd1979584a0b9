import { createReadStream } from 'node:fs';

/** Reads text as editors save it: UTF-8 or, with a byte-order mark, UTF-16. `-` is standard input. */
export async function readTextFile(path: string, maxBytes: number): Promise<string> {
  const chunks: Buffer[] = [];
  let length = 0;

  for await (const chunk of path === '-' ? process.stdin : createReadStream(path)) {
    chunks.push(chunk);
    length += chunk.length;

    if (length > maxBytes) {
      throw new Error(`${path} has more than ${maxBytes} bytes`);
    }
  }

  const bytes = Buffer.concat(chunks);
  const mark = bytes.subarray(0, 2).toString('hex');
  const encoding = mark === 'fffe' ? 'utf-16le' : mark === 'feff' ? 'utf-16be' : 'utf-8';

  try {
    const text = new TextDecoder(encoding, { fatal: true }).decode(bytes);

    if (!text.includes('\0')) {
      return text;
    }
  } catch {
    // It gets the same advice as text with zeros in it, which is UTF-16 without its mark.
  }

  throw new Error(`${path} is not UTF-8, nor UTF-16 with a byte-order mark. Save it as UTF-8`);
}
