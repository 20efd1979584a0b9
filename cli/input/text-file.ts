import { createReadStream } from 'node:fs';
import { decodeText } from '../../platform/text.ts';
import { readPath } from './path.ts';

/** `-` is standard input. */
export async function readTextFile(path: string, maxBytes: number): Promise<string> {
  const chunks: Buffer[] = [];
  let length = 0;

  for await (const chunk of path === '-' ? process.stdin : createReadStream(readPath(path))) {
    chunks.push(chunk);
    length += chunk.length;

    if (length > maxBytes) {
      throw new Error(`${path} has more than ${maxBytes} bytes`);
    }
  }

  return decodeText(Buffer.concat(chunks), path);
}
