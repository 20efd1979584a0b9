/** Long transfers, each on a connection of its own so that it delays no other call. */

import { Readable, type Writable } from 'node:stream';
import { pipeline } from 'node:stream/promises';
import type { ServiceError } from '@grpc/grpc-js';
import { type Budget, checkBudget, Interruption } from '../base/budget.ts';
import { invalid, toError } from '../base/error.ts';
import { tuning } from '../base/limits.ts';
import type { ByteSource } from '../types.ts';
import { askOnce, withFailover } from './calls.ts';
import type { Connection } from './connection.ts';
import type { Endpoints } from './endpoints.ts';
import { type Method, methods } from './wire.ts';

/**
 * Finds a member that answers, and streams the requests to it. The time limit applies only to
 * finding the member.
 */
export async function upload<Request, Response>(
  endpoints: Endpoints,
  method: Method<Request, Response>,
  requests: AsyncIterable<Request>,
  budget: Budget,
): Promise<Response> {
  const endpoint = await withFailover(endpoints, budget, async (shared, failure) => {
    await askOnce(shared, methods.status, {}, budget, failure);

    return shared.endpoint;
  });
  const connection = endpoints.dedicate(endpoint);

  try {
    return await send(connection, method, requests, { deadline: Infinity, signal: budget.signal });
  } finally {
    endpoints.release(connection);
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
  const interruption = new Interruption(budget, undefined, () => call.cancel());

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
export async function* repack(
  source: ByteSource,
): AsyncGenerator<{ data: Buffer; isLast: boolean }, void> {
  let piece = Buffer.allocUnsafe(tuning.uploadPieceBytes);
  let filled = 0;

  for await (const chunk of source) {
    if (!(chunk instanceof Uint8Array)) {
      throw invalid('A source must yield Uint8Arrays');
    }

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
