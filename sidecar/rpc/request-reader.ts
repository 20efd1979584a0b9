import { BinaryReader } from '@bufbuild/protobuf/wire';
import { messageOf } from '../../platform/errors.ts';
import { Failure } from '../base/failure.ts';
import { limits } from '../base/limits.ts';

/** How many tags and lengths the largest request within the limits has, plus a margin. */
const maxTagsAndLengths =
  2 * limits.maxReadKeys +
  10 * (limits.maxOperations + limits.maxReadRanges + 2 * limits.maxActions) +
  1000;

// Lenient decoding would make two different idempotency keys or topics into one.
const strictUtf8 = new TextDecoder('utf-8', { fatal: true, ignoreBOM: true });

class TooManyFields extends Error {}

/**
 * A protobuf reader that stops at a request with more fields than the limits allow. An empty
 * message takes only two bytes, so decoding all of 3 MiB before counting could take seconds and a
 * gigabyte of memory.
 */
export class RequestReader extends BinaryReader {
  private allowance = maxTagsAndLengths;

  constructor(bytes: Buffer) {
    super(bytes, (text) => strictUtf8.decode(text));

    const readNumber = this.uint32;

    // Generated decoders read every tag and length through `uint32`. It is an instance field, so it
    // cannot be overridden as a method.
    this.uint32 = (): number => {
      this.allowance -= 1;

      if (this.allowance < 0) {
        throw new TooManyFields();
      }

      return readNumber.call(this);
    };
  }

  /** Resets the count, for a frame that holds many requests. */
  beginRequest(): void {
    this.allowance = maxTagsAndLengths;
  }
}

/** Converts an error thrown by decoding into the failure for the caller. */
export function undecodable(error: unknown): Failure {
  if (error instanceof TooManyFields) {
    return new Failure(
      'LIMIT_EXCEEDED',
      `The request has too many parts; the limits are ${limits.maxOperations} operations, ` +
        `${limits.maxReadKeys} keys read and ${limits.maxReadRanges} ranges read.`,
    );
  }

  const cause = messageOf(error);

  return new Failure('INVALID_REQUEST', `The request cannot be decoded: ${cause}.`);
}
