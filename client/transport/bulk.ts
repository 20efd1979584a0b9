/** Long transfers, each on a connection of its own so that it delays no other call. */

import { Readable, type Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import type { ServiceError } from '@grpc/grpc-js';
import { type Budget, checkBudget, Interruption } from '../base/budget.ts';
import { invalid, outcomeUnknown, toError } from '../base/error.ts';
import { tuning } from '../base/limits.ts';
import type { ByteSource } from '../types.ts';
import { askOnce, isUnanswered, withFailover } from './calls.ts';
import type { Connection } from './connection.ts';
import type { Endpoints } from './endpoints.ts';
import { type Method, methods } from './wire.ts';

export interface Upload<Request, Response> {
  readonly method: Method<Request, Response>;
  readonly source: ByteSource;
  toRequest(data: Buffer, isLast: boolean): Request;
  /** If true, a call that is unanswered after its last piece has an unknown outcome. */
  readonly isWrite: boolean;
}

/**
 * Finds a member that answers, and streams the source to it. The time limit applies only to finding
 * the member. An array is copied at once, and any other source is read as the transfer goes. A
 * source that is a Node stream is destroyed however the call ends.
 */
export async function upload<Request, Response>(
  endpoints: Endpoints,
  { method, source, toRequest, isWrite }: Upload<Request, Response>,
  budget: Budget,
): Promise<Response> {
  if (!(Symbol.iterator in Object(source) || Symbol.asyncIterator in Object(source))) {
    throw invalid('A source must be an iterable or a stream of Uint8Arrays');
  }

  const nodeStream = source instanceof Readable ? source : undefined;
  const pieces = Array.isArray(source) ? source.map(copyOf) : source;
  let connection: Connection | undefined;
  let isWhole = false;

  async function* requests(): AsyncGenerator<Request, void> {
    for await (const { data, isLast } of repack(pieces)) {
      isWhole = isLast;
      yield toRequest(data, isLast);
    }
  }

  // A stream may fail before it is read, as a missing file does. With no listener that would crash
  // the app. Reading the stream throws the same error.
  nodeStream?.on('error', () => {});

  try {
    const endpoint = await withFailover(endpoints, budget, async (shared, failure) => {
      await askOnce(shared, methods.status, {}, budget, failure);

      return shared.endpoint;
    });

    connection = endpoints.dedicate(endpoint);

    return await send(connection, method, requests(), { ...budget, deadline: Infinity });
  } catch (error) {
    throw isWrite && isWhole && isUnanswered(error) ? outcomeUnknown(error) : error;
  } finally {
    nodeStream?.destroy();

    if (connection !== undefined) {
      endpoints.release(connection);
    }
  }
}

/**
 * Fails over until the first response arrives, and the time limit applies only until then. The
 * caller must read `rest` to its end or call its `return`.
 */
export function download<Request, Response>(
  endpoints: Endpoints,
  method: Method<Request, Response>,
  request: Request,
  budget: Budget,
): Promise<{ first: Response; rest: AsyncGenerator<Response, void> }> {
  return withFailover(endpoints, budget, async (shared, failure) => {
    await askOnce(shared, methods.status, {}, budget, failure);

    const rest = receive(endpoints, shared.endpoint, method, request, budget);
    const first = await rest.next();

    if (first.done) {
      throw toError({ code: 'UNREACHABLE', message: 'The sidecar ended the call with no answer' });
    }

    return { first: first.value, rest };
  });
}

async function* receive<Request, Response>(
  endpoints: Endpoints,
  endpoint: string,
  method: Method<Request, Response>,
  request: Request,
  budget: Budget,
): AsyncGenerator<Response, void> {
  checkBudget(budget);

  const connection = endpoints.dedicate(endpoint);
  const call = connection.openStream(method, request);
  // Releasing cancels the call, and does not depend on the caller reading on.
  const interruption = new Interruption(budget, undefined, () => endpoints.release(connection));

  try {
    for await (const piece of call) {
      interruption.liftDeadline();
      yield piece;
    }
  } catch (error) {
    throw interruption.error ?? toError(connection.diagnose(error as ServiceError));
  } finally {
    interruption.dispose();
    endpoints.release(connection);
  }
}

function send<Request, Response>(
  connection: Connection,
  method: Method<Request, Response>,
  requests: AsyncIterable<Request>,
  budget: Budget,
): Promise<Response> {
  checkBudget(budget);

  return new Promise((resolve, reject) => {
    const call = connection.openUpload(method, (error, response) => {
      interruption.dispose();

      if (error) {
        reject(interruption.error ?? toError(connection.diagnose(error)));
      } else {
        resolve(response as Response);
      }

      // The sidecar may refuse long before the source ends, and the source must then be released.
      call.destroy();
    });
    const interruption = new Interruption(budget, undefined, () => call.cancel());

    const source = Readable.from(watched(requests, reject), { highWaterMark: 1 });

    pipeline(source, call as Writable).catch(() => call.cancel());
  });
}

/**
 * Reports the source's own errors, so that they are not mistaken for a failure of the gRPC call.
 */
async function* watched<Value>(
  source: AsyncIterable<Value>,
  onFailure: (error: unknown) => void,
): AsyncGenerator<Value, void> {
  try {
    yield* source;
  } catch (error) {
    onFailure(error);
    throw error;
  }
}

/**
 * Repacks bytes into pieces of one size, since a member flushes each piece to disk. The last piece
 * is held back until the source has ended: a member may mistake a cancelled call for a finished
 * one, and must then find the data truncated.
 */
async function* repack(
  source: ByteSource,
): AsyncGenerator<{ data: Buffer; isLast: boolean }, void> {
  let piece = Buffer.allocUnsafe(tuning.uploadPieceBytes);
  let filled = 0;

  for await (const chunk of source) {
    checkPiece(chunk);

    for (let offset = 0; offset < chunk.length; ) {
      if (filled === piece.length) {
        yield { data: piece, isLast: false };
        piece = Buffer.allocUnsafe(tuning.uploadPieceBytes);
        filled = 0;
      }

      const part = chunk.subarray(offset, offset + piece.length - filled);

      piece.set(part, filled);
      filled += part.length;
      offset += part.length;
    }
  }

  yield { data: piece.subarray(0, filled), isLast: true };
}

function copyOf(piece: Uint8Array): Buffer {
  checkPiece(piece);

  return Buffer.from(piece);
}

function checkPiece(piece: Uint8Array): void {
  if (!(piece instanceof Uint8Array)) {
    throw invalid('A source must yield Uint8Arrays');
  }
}
