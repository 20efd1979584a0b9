/**
 * `Sites.Exchange` as gRPC puts it on HTTP/2. The gRPC library is not used for it, since that
 * compresses no response, reads a whole request before it can be refused, and hides why TLS failed.
 */

import type { IncomingHttpHeaders, OutgoingHttpHeaders } from 'node:http2';
import type { Readable } from 'node:stream';
import { promisify } from 'node:util';
import { brotliCompress, constants, createBrotliDecompress } from 'node:zlib';
import { Reason as WireReason } from '../../proto/generated/quorate/v1/errors.ts';
import { ExchangeRequest, SitesDefinition } from '../../proto/generated/quorate/v1/sites.ts';
import { ExchangeFailure, type ExchangeReason } from './failure.ts';

const KiB = 1024;
const MiB: number = 1024 * KiB;

export const exchangePath: string = `/${SitesDefinition.fullName}/${SitesDefinition.methods.exchange.name}`;

export const maxPayloadBytes: number = 12 * MiB;
/** A payload, and the names around it. */
export const maxExchangeBytes: number = maxPayloadBytes + 4 * KiB;
/** From the sidecar that asks to the one that answers, and back. */
export const exchangeMs: number = 8000;
/** How often one end of an open exchange shows that it is there. */
export const pingMs: number = 500;

/** Fits any message, so that none waits a round trip for leave to go on. */
export const windowBytes: number = 16 * MiB;

/** At its low settings Brotli is several times as fast as deflate, and every Node has it. */
export const compression = 'br';

const headerBytes = 5;
const minCompressedBytes = KiB;
/** Each chunk is a trip to the thread pool. */
const chunkSize = 256 * KiB;
const maxMessageCharacters = 900;

const codes: Partial<Record<ExchangeReason, number>> = {
  INVALID_REQUEST: 3,
  LIMIT_EXCEEDED: 3,
  OVERLOADED: 8,
  SITE_UNREACHABLE: 14,
};
const failedPrecondition = 9;

const tooLarge = new ExchangeFailure(
  'LIMIT_EXCEEDED',
  `A message between sites holds at most ${maxPayloadBytes / MiB} MiB.`,
);
const malformed = new ExchangeFailure('INVALID_REQUEST', 'The message is cut short or malformed.');
const outOfRoom = new ExchangeFailure('OVERLOADED', 'The relay holds too many bytes.');

/** Asks for room for more bytes, until the exchange is over. */
export type Claim = (bytes: number) => boolean;

/** Hears of each message that crosses a link between sites. */
export type Count = (way: 'sent' | 'received', plainBytes: number, linkBytes: number) => void;

export function encodeRequest(request: ExchangeRequest): Buffer {
  const bytes = ExchangeRequest.encode(request).finish();

  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Compresses if it may, and if that helps. */
export async function toFrame(message: Buffer, mayCompress: boolean): Promise<Buffer> {
  const isTried = mayCompress && message.length >= minCompressedBytes;
  const packed = isTried ? await compress(message) : message;
  const body = packed.length < message.length ? packed : message;
  const header = Buffer.alloc(headerBytes);

  header.writeUInt8(body === message ? 0 : 1);
  header.writeUInt32BE(body.length, 1);

  return Buffer.concat([header, body]);
}

function compress(message: Buffer): Promise<Buffer> {
  const params = { [constants.BROTLI_PARAM_QUALITY]: 1 };

  return promisify(brotliCompress)(message, { chunkSize, params });
}

/** Reads the one message of a request or a response. */
export async function readMessage(
  stream: Readable,
  headers: IncomingHttpHeaders,
  claim: Claim,
  count?: Count,
): Promise<Buffer | ExchangeFailure> {
  const frame = await collect(stream, headerBytes + maxExchangeBytes, claim);

  if (frame instanceof ExchangeFailure) {
    return frame;
  }

  if (frame.length < headerBytes || frame.readUInt32BE(1) !== frame.length - headerBytes) {
    return malformed;
  }

  const body = frame.subarray(headerBytes);
  const message = frame[0] === 0 ? body : await decompress(body, headers, claim);

  if (!(message instanceof ExchangeFailure)) {
    count?.('received', message.length, frame.length);
  }

  return message;
}

async function decompress(
  body: Buffer,
  headers: IncomingHttpHeaders,
  claim: Claim,
): Promise<Buffer | ExchangeFailure> {
  if (headers['grpc-encoding'] !== compression) {
    return new ExchangeFailure(
      'INVALID_REQUEST',
      `The only compression between sites is ${compression}.`,
    );
  }

  const output = createBrotliDecompress({ chunkSize }).end(body);
  const message = await collect(output, maxExchangeBytes, claim);

  output.destroy();

  return message;
}

function collect(
  stream: Readable,
  maxBytes: number,
  claim: Claim,
): Promise<Buffer | ExchangeFailure> {
  return new Promise((settle) => {
    const chunks: Buffer[] = [];
    let bytes = 0;

    const finish = (result: Buffer | ExchangeFailure): void => {
      stream.off('data', take).off('end', end);
      chunks.length = 0;
      settle(result);
    };

    const take = (chunk: Buffer): void => {
      bytes += chunk.length;

      if (bytes > maxBytes) {
        finish(tooLarge);
      } else if (claim(chunk.length)) {
        chunks.push(chunk);
      } else {
        finish(outOfRoom);
      }
    };

    const end = (): void => finish(Buffer.concat(chunks));
    const cut = (): void => finish(malformed);

    stream.on('data', take).on('end', end).on('error', cut).on('close', cut);
  });
}

export function toTrailers({ reason, message }: ExchangeFailure): OutgoingHttpHeaders {
  // Passing through UTF-8 mends half a surrogate pair, which cannot be encoded.
  const text = Buffer.from(message.slice(0, maxMessageCharacters)).toString();

  return {
    'grpc-status': codes[reason] ?? failedPrecondition,
    'grpc-message': encodeURIComponent(text),
    'quorate-reason': reason,
  };
}

/** Undefined unless they hold one of the API's reasons. */
export function failureIn(trailers: IncomingHttpHeaders): ExchangeFailure | undefined {
  const reason = String(trailers['quorate-reason']);
  const isKnown = Object.hasOwn(WireReason, reason) && reason !== 'UNSPECIFIED';

  return isKnown ? new ExchangeFailure(reason as ExchangeReason, messageIn(trailers)) : undefined;
}

export function messageIn(trailers: IncomingHttpHeaders): string {
  const text = String(trailers['grpc-message'] ?? '');

  try {
    return decodeURIComponent(text).slice(0, maxMessageCharacters);
  } catch {
    return text.slice(0, maxMessageCharacters);
  }
}
