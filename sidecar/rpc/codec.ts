/**
 * Encodes and decodes messages. grpc-js is given only raw bytes, since it would report a request
 * that cannot be decoded as an internal error.
 */

import type { BinaryReader } from '@bufbuild/protobuf/wire';
import { Failure } from '../base/failure.ts';
import { limits } from '../base/limits.ts';
import { RequestReader, undecodable } from './request-reader.ts';

export interface Encoder<Message> {
  encode(message: Message): { finish(): Uint8Array };
}

export interface Decoder<Message> {
  decode(input: BinaryReader, length?: number): Message;
}

/** A request's bytes, or the failure for a request that is too large. */
export type Received = Buffer | Failure;

export function receive(bytes: Buffer, maxBytes: number = limits.maxRequestBytes): Received {
  if (bytes.length <= maxBytes) {
    return bytes;
  }

  return new Failure(
    'LIMIT_EXCEEDED',
    `The request has ${bytes.length} bytes, and the limit is ${maxBytes}.`,
  );
}

export function decode<Message>(codec: Decoder<Message>, received: Received): Message | Failure {
  if (received instanceof Failure) {
    return received;
  }

  try {
    return codec.decode(new RequestReader(received));
  } catch (error) {
    return undecodable(error);
  }
}

export function encode<Message>(codec: Encoder<Message>, message: Message): Buffer {
  const bytes = codec.encode(message).finish();

  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}
