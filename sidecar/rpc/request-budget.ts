import type { ServerInterceptingCall, ServerInterceptor } from '@grpc/grpc-js';
import { Failure } from '../base/failure.ts';
import { KiB } from '../base/limits.ts';
import type { Received } from './codec.ts';
import { toStatus } from './failures.ts';
import { discardRequests, http2StreamOf, resetStream } from './http2-stream.ts';

/** Says that a stream has finished with one of its requests. */
export type Release = (request: Received) => void;

/** A call that holds no more than this is never refused, so large ones cannot crowd it out. */
const smallBytes = 16 * KiB;
const framingBytes = 5;

const tooMuch = new Failure('OVERLOADED', 'This member has too many large requests in hand.');

/**
 * Bounds the bytes of requests over all calls. The core's own bounds come too late: HTTP/2
 * interleaves calls, so a thousand large ones are each nearly whole before the core sees the first.
 */
export class RequestBudget {
  private readonly maxBytes: number;
  private readonly bytes = { accepted: 0, refused: 0 };

  constructor(maxBytes: number) {
    this.maxBytes = maxBytes;
  }

  /** For calls of one request. One is only refused while it arrives, and so has had no effect. */
  readonly interceptor: ServerInterceptor = ({ requestStream }, call) => {
    if (!requestStream) {
      this.track(call, (failure) => call.sendStatus(toStatus(failure)));
    }

    return call as ServerInterceptingCall;
  };

  /** Counts what comes on a call until that is released, or the call closes. */
  track(call: object, refuse: (failure: Failure) => void): Release {
    const stream = http2StreamOf(call);
    let account: keyof RequestBudget['bytes'] = 'accepted';
    let heldBytes = 0;

    const hold = (bytes: number): void => {
      this.bytes[account] += bytes - heldBytes;
      heldBytes = bytes;
    };

    // Before gRPC's own listener, which must not complete a request that is refused.
    stream.prependListener('data', ({ length }: Buffer) => {
      if (stream.destroyed) {
        return;
      }

      hold(heldBytes + length);

      if (heldBytes <= smallBytes || this.bytes.accepted <= this.maxBytes) {
        return;
      }

      // A refused call keeps what it holds until its caller has read why, which may be never.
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

    // A compressed request was smaller than it is now, and one that is too large is not kept.
    return (request) =>
      hold(request instanceof Failure ? 0 : Math.max(0, heldBytes - request.length - framingBytes));
  }
}
