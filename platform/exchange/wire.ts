/**
 * The gRPC wire format of `Sites.Exchange`, the one unary call between sidecars and relays.
 *
 * The call runs directly on `node:http2`, because `@grpc/grpc-js` (as of 1.14) cannot carry it:
 * - It has no Brotli. Relays compress requests without negotiating, so a relay built on the library
 *   would reject every compressible request of 1 KiB or more from an existing relay.
 * - Its server never compresses a response, and responses carry the replicated data.
 * - Its server buffers a whole request before the handler sees any of it, so a relay could not
 *   count the bytes against its memory budget as they arrive.
 * - It reports a failed connection only as text, from which a relay cannot reliably tell a rejected
 *   certificate (`LINK_REFUSED`) from an outage (`SITE_UNREACHABLE`).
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
/** The largest message: a payload, plus the names of the sites and the service. */
export const maxExchangeBytes: number = maxPayloadBytes + 4 * KiB;
/** The deadline of a whole exchange, from the requesting sidecar to the answering one and back. */
export const exchangeMs: number = 8000;
/**
 * The deadline of an exchange that may carry commits, which cannot be split to suit a slow link. A
 * silent relay is given up much sooner, and a member still has only `exchangeMs` to answer.
 */
export const bulkExchangeMs: number = 300_000;
/** The interval of HTTP/2 pings while an exchange is open. */
export const pingMs: number = 500;

/** The HTTP/2 flow-control window. Any message fits, so no sender waits for a window update. */
export const windowBytes: number = 16 * MiB;

/** At low quality settings Brotli is several times as fast as deflate, and Node has it built in. */
export const compression = 'br';

const headerBytes = 5;
const minCompressedBytes = KiB;
/** Large, because zlib makes one trip to the thread pool for each chunk of output. */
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
const overBudget = new ExchangeFailure('OVERLOADED', 'The relay holds too many bytes.');

/**
 * Reserves bytes from a memory budget until the exchange ends. Returns false if they do not fit.
 */
export type ReserveBytes = (bytes: number) => boolean;

/** Called for each message that crosses a link between sites, with its plain and its wire size. */
export type CountLinkBytes = (
  way: 'sent' | 'received',
  plainBytes: number,
  linkBytes: number,
) => void;

export function encodeRequest(request: ExchangeRequest): Buffer {
  const bytes = ExchangeRequest.encode(request).finish();

  return Buffer.from(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Adds gRPC's five-byte header. Compresses the message if that is allowed and makes it smaller. */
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

/** Reads the single message of a unary request or response. */
export async function readMessage(
  stream: Readable,
  headers: IncomingHttpHeaders,
  reserve: ReserveBytes,
  count?: CountLinkBytes,
): Promise<Buffer | ExchangeFailure> {
  const frame = await collect(stream, headerBytes + maxExchangeBytes, reserve);

  if (frame instanceof ExchangeFailure) {
    return frame;
  }

  if (frame.length < headerBytes || frame.readUInt32BE(1) !== frame.length - headerBytes) {
    return malformed;
  }

  const body = frame.subarray(headerBytes);
  const message = frame[0] === 0 ? body : await decompress(body, headers, reserve);

  if (!(message instanceof ExchangeFailure)) {
    count?.('received', message.length, frame.length);
  }

  return message;
}

async function decompress(
  body: Buffer,
  headers: IncomingHttpHeaders,
  reserve: ReserveBytes,
): Promise<Buffer | ExchangeFailure> {
  if (headers['grpc-encoding'] !== compression) {
    return new ExchangeFailure(
      'INVALID_REQUEST',
      `The only compression between sites is ${compression}.`,
    );
  }

  const output = createBrotliDecompress({ chunkSize }).end(body);
  const message = await collect(output, maxExchangeBytes, reserve);

  output.destroy();

  return message;
}

function collect(
  stream: Readable,
  maxBytes: number,
  reserve: ReserveBytes,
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
      } else if (reserve(chunk.length)) {
        chunks.push(chunk);
      } else {
        finish(overBudget);
      }
    };

    const end = (): void => finish(Buffer.concat(chunks));
    const cut = (): void => finish(malformed);

    stream.on('data', take).on('end', end).on('error', cut).on('close', cut);
  });
}

export function toTrailers({ reason, message }: ExchangeFailure): OutgoingHttpHeaders {
  // The slice may split a surrogate pair, on which `encodeURIComponent` throws. A round trip
  // through UTF-8 replaces the lone half.
  const text = Buffer.from(message.slice(0, maxMessageCharacters)).toString();

  return {
    'grpc-status': codes[reason] ?? failedPrecondition,
    'grpc-message': encodeURIComponent(text),
    'quorate-reason': reason,
  };
}

/** Undefined unless the trailers hold one of the reasons of `errors.proto`. */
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
