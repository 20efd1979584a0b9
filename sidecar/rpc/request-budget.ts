import type { ServerInterceptingCall, ServerInterceptor } from '@grpc/grpc-js';
import { Failure } from '../base/failure.ts';
import { KiB } from '../base/limits.ts';
import type { Received } from './codec.ts';
import { toStatus } from './failures.ts';
import { discardRequests, http2StreamOf, resetStream } from './http2-stream.ts';

/** Returns a streamed request's bytes to the budget, once the request has been processed. */
export type Release = (request: Received) => void;

/** A call that holds at most this much is never refused, so large calls cannot crowd it out. */
const smallBytes = 16 * KiB;
const framingBytes = 5;

const tooMuch = new Failure('OVERLOADED', 'This member has too many large requests in hand.');

/**
 * Bounds the buffered request bytes over all calls. The core's own limits apply too late: HTTP/2
 * interleaves calls, so a thousand large requests can each be nearly complete before the core sees
 * the first.
 */
export class RequestBudget {
  private readonly maxBytes: number;
  private readonly bytes = { accepted: 0, refused: 0 };

  constructor(maxBytes: number) {
    this.maxBytes = maxBytes;
  }

  /**
   * Tracks calls that have a single request. Such a call is refused only while its request is still
   * arriving, so it has had no effect.
   */
  readonly interceptor: ServerInterceptor = ({ requestStream }, call) => {
    if (!requestStream) {
      this.track(call, (failure) => call.sendStatus(toStatus(failure)));
    }

    return call as ServerInterceptingCall;
  };

  /** Counts the bytes that arrive on a call, until they are released or the call closes. */
  track(call: object, refuse: (failure: Failure) => void): Release {
    const stream = http2StreamOf(call);
    let account: keyof RequestBudget['bytes'] = 'accepted';
    let heldBytes = 0;

    const hold = (bytes: number): void => {
      this.bytes[account] += bytes - heldBytes;
      heldBytes = bytes;
    };

    // Runs before grpc-js's own listener, which must not complete a request that is refused.
    stream.prependListener('data', ({ length }: Buffer) => {
      if (stream.destroyed) {
        return;
      }

      hold(heldBytes + length);

      if (heldBytes <= smallBytes || this.bytes.accepted <= this.maxBytes) {
        return;
      }

      // A refused call keeps its buffers until the caller reads the status, which may be never. So
      // refused calls have a budget too, beyond which they are reset.
      if (this.bytes.refused > this.maxBytes) {
        hold(0);
        resetStream(stream);

        return;
      }

      this.bytes.accepted -= heldBytes;
      this.bytes.refused += heldBytes;
      account = 'refused';
      discardRequests(stream);
      refuse(tooMuch);
    });
    stream.once('close', () => hold(0));

    // Clamped at zero, since a compressed request was smaller on the wire. A request that was too
    // large has been dropped, and its size is not known here.
    return (request) =>
      hold(request instanceof Failure ? 0 : Math.max(0, heldBytes - request.length - framingBytes));
  }
}
