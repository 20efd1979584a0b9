import { isUtf8 } from 'node:buffer';
import { escapeBytes } from './escape.ts';

/** How bytes are written in arguments, input and output: as text, or with `--base64` as base64. */
export class ByteFormat {
  readonly #isBase64: boolean;

  constructor(flags: { readonly base64?: boolean }) {
    this.#isBase64 = flags.base64 === true;
  }

  parse(argument: string): Buffer {
    return this.#isBase64 ? fromBase64(argument, JSON.stringify(argument)) : Buffer.from(argument);
  }

  /** Piped base64 may be cut into lines, as the `base64` program prints it. */
  parseInput(input: Buffer): Buffer {
    return this.#isBase64 ? fromBase64(String(input).replace(/\s/g, ''), 'Standard input') : input;
  }

  parseOptional(argument: string | undefined): Buffer | undefined {
    return argument === undefined ? undefined : this.parse(argument);
  }

  show(bytes: Buffer): string {
    return this.#isBase64 ? bytes.toString('base64') : escapeBytes(bytes);
  }

  /** A JSON string cannot hold every byte, so bytes that are not UTF-8 go in `<name>Base64`. */
  field(name: string, bytes: Buffer | undefined): Record<string, string | null> {
    if (bytes === undefined) {
      return { [name]: null };
    }

    if (this.#isBase64 || !isUtf8(bytes)) {
      return { [`${name}Base64`]: bytes.toString('base64') };
    }

    return { [name]: bytes.toString() };
  }
}

function fromBase64(text: string, subject: string): Buffer {
  const bytes = Buffer.from(text, 'base64');

  // Node skips invalid base64 characters, which would silently select another key.
  if (withoutPadding(bytes.toString('base64')) !== withoutPadding(text)) {
    throw new Error(`${subject} is not base64`);
  }

  return bytes;
}

function withoutPadding(base64: string): string {
  return base64.replace(/(?<!=)=+$/, '');
}
