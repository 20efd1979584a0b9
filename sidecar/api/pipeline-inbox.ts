import type { Readable } from 'node:stream';
import { Operation } from '../../proto/generated/quorate/v1/store.ts';
import { Failure } from '../base/failure.ts';
import type { Received } from './codec.ts';
import { RequestReader, undecodable } from './request-reader.ts';

/** Field 1 of `PipelineRequest`, length-delimited. */
const operationTag = 10;

/**
 * The operations that a pipeline has been sent, decoded one at a time. A frame can hold a million
 * tiny ones, which must neither be started nor turned into objects all at once.
 */
export class PipelineInbox {
  /** The encoded size of the last operation taken. */
  lastBytes = 0;
  private readonly call: Readable;
  private frame: RequestReader | undefined;

  constructor(call: Readable) {
    this.call = call;
  }

  /** The caller has sent its last frame, and all of it has been taken. */
  get isFinished(): boolean {
    return this.call.readableEnded && !this.hasBytesLeft();
  }

  /** Undefined if there is nothing yet. After a failure, nothing more can be taken. */
  take(): Operation | 'empty-frame' | Failure | undefined {
    while (true) {
      if (this.frame !== undefined && this.hasBytesLeft()) {
        const operation = this.decodeField(this.frame);

        if (operation !== undefined) {
          return operation;
        }

        continue;
      }

      const received: Received | null = this.call.read();

      this.frame = undefined;

      if (received === null || received instanceof Failure) {
        return received ?? undefined;
      }

      if (received.length === 0) {
        return 'empty-frame';
      }

      this.frame = new RequestReader(received);
    }
  }

  private hasBytesLeft(): boolean {
    return this.frame !== undefined && this.frame.pos < this.frame.len;
  }

  /** Undefined for a field that this version does not know. */
  private decodeField(frame: RequestReader): Operation | Failure | undefined {
    frame.beginRequest();

    try {
      const [field, wireType] = frame.tag();

      if (field * 8 + wireType !== operationTag) {
        frame.skip(wireType, field);

        return undefined;
      }

      this.lastBytes = frame.uint32();

      const end = frame.pos + this.lastBytes;
      const operation = Operation.decode(frame, this.lastBytes);

      return frame.pos === end ? operation : undecodable('an operation has the wrong length');
    } catch (error) {
      return undecodable(error);
    }
  }
}
