import { once } from 'node:events';
import { fstatSync } from 'node:fs';
import { printError } from '../output/print.ts';

const socketWaitMs = 2000;

/** `what` names the argument that the input stands for, such as "the value". */
export async function readStandardInput(what: string, maxBytes: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  let bytes = 0;

  if (process.stdin.isTTY) {
    throw new Error(`Give ${what} on the command line, or through a pipe`);
  }

  // Node would read a folder as an empty stream.
  if (fstatSync(0).isDirectory()) {
    throw new Error('Standard input is a folder');
  }

  for await (const chunk of process.stdin as AsyncIterable<Buffer>) {
    chunks.push(chunk);
    bytes += chunk.length;

    if (bytes > maxBytes) {
      throw new Error(`Standard input is past the limit of ${maxBytes} bytes`);
    }
  }

  return Buffer.concat(chunks);
}

/**
 * For a command that can do without input, and so must not wait for ever on one that its caller
 * has merely left open. A silent pipe may have a slow writer, so it is refused after `timeoutMs`,
 * with `advice`. A silent socket is what Node's `exec` gives every child, so it counts as no input.
 */
export async function hasStandardInput(timeoutMs: number, advice: string): Promise<boolean> {
  if (process.stdin.isTTY) {
    return false;
  }

  const input = fstatSync(0);
  const waitMs = Math.ceil(Math.min(timeoutMs, input.isSocket() ? socketWaitMs : 2 ** 31 - 1));

  try {
    await once(process.stdin, 'readable', { signal: AbortSignal.timeout(waitMs) });

    return process.stdin.readableLength > 0 || input.isDirectory();
  } catch (error) {
    const silence = `Standard input is open, but sent nothing for ${waitMs / 1000} s`;

    process.stdin.destroy();

    if ((error as Error).name !== 'AbortError') {
      throw error;
    }

    if (!input.isSocket()) {
      throw new Error(`${silence}. ${advice}`);
    }

    printError(`${silence}, so it is not used. ${advice}`);

    return false;
  }
}
