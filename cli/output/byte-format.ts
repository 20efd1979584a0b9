import { isUtf8 } from 'node:buffer';
import { escapeBytes } from './escape.ts';

/** How bytes are written in arguments and in output: as text, or with `--base64` as base64. */
export class ByteFormat {
  readonly #isBase64: boolean;

  constructor(flags: { readonly base64?: boolean }) {
    this.#isBase64 = flags.base64 === true;
  }

  parse(argument: string): Buffer {
    if (!this.#isBase64) {
      return Buffer.from(argument);
    }

    const bytes = Buffer.from(argument, 'base64');

    // Node skips invalid base64 characters, which would silently select another key.
    if (withoutPadding(bytes.toString('base64')) !== withoutPadding(argument)) {
      throw new Error(`${JSON.stringify(argument)} is not base64`);
    }

    return bytes;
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

function withoutPadding(base64: string): string {
  return base64.replace(/=+$/, '');
}
