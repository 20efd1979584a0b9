/**
 * Access to the HTTP/2 stream under a gRPC call, through private fields of grpc-js. Its public API
 * cannot count the bytes that a call has buffered, or drop them.
 */

import { constants, type ServerHttp2Stream } from 'node:http2';
import { assert } from '../base/assert.ts';

/** Accepts a call object as given either to a handler or to an interceptor. */
export function http2StreamOf(call: object): ServerHttp2Stream {
  const { stream, call: inner } = call as { stream?: ServerHttp2Stream; call?: object };

  if (stream !== undefined) {
    return stream;
  }

  assert(inner !== undefined, 'grpc-js keeps the HTTP/2 stream in the expected private field');

  return http2StreamOf(inner);
}

/** Drops everything that the caller sends from now on. Responses still reach the caller. */
export function discardRequests(stream: ServerHttp2Stream): void {
  stream.removeAllListeners('data');
  stream.resume();
}

/**
 * Resets a stream and frees its buffers at once. A gRPC status cannot do that, since it waits
 * behind the unsent responses. The caller sees `RESOURCE_EXHAUSTED` with no reason, and the outcome
 * of its requests is unknown, as after a lost connection.
 */
export function resetStream(stream: ServerHttp2Stream): void {
  stream.close(constants.NGHTTP2_ENHANCE_YOUR_CALM);
  stream.destroy();
}
