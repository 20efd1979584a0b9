/** gRPC offers no way to see what a call holds, or to drop it, so that is done on the stream below. */

import { constants, type ServerHttp2Stream } from 'node:http2';
import { assert } from '../base/assert.ts';

/** Takes a call as a handler or an interceptor is given it. */
export function http2StreamOf(call: object): ServerHttp2Stream {
  const { stream, call: inner } = call as { stream?: ServerHttp2Stream; call?: object };

  if (stream !== undefined) {
    return stream;
  }

  assert(inner !== undefined, 'gRPC keeps the stream of a call where it did');

  return http2StreamOf(inner);
}

/** What the caller sends from now on is dropped as it comes. Its answers still reach it. */
export function discardRequests(stream: ServerHttp2Stream): void {
  stream.removeAllListeners('data');
  stream.resume();
}

/**
 * Frees what it holds at once, which a status cannot: that waits behind the unsent responses. The
 * caller sees `RESOURCE_EXHAUSTED` with no reason, and knows as little as after a lost connection.
 */
export function resetStream(stream: ServerHttp2Stream): void {
  stream.close(constants.NGHTTP2_ENHANCE_YOUR_CALM);
  stream.destroy();
}
