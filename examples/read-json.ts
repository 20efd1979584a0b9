import type { IncomingMessage } from 'node:http';

const maxBodyLength = 4_000_000;

export async function readJson(request: IncomingMessage): Promise<unknown> {
  let text = '';

  for await (const piece of request.setEncoding('utf8')) {
    text += piece;

    if (text.length > maxBodyLength) {
      throw new Error('The request is too large');
    }
  }

  return JSON.parse(text);
}
