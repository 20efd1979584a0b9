import type { Readable } from 'node:stream';
import { tags } from '../../../proto/codec/tags.ts';
import { Operation } from '../../../proto/generated/quorate/v1/store.ts';
import { Failure } from '../../base/failure.ts';
import type { Received } from '../../rpc/codec.ts';
import type { Release } from '../../rpc/request-budget.ts';
import { RequestReader, undecodable } from '../../rpc/request-reader.ts';
import { FastDecoder } from './fast-decoder.ts';
import { type PipelineOperation, toOperation } from './operations.ts';

const noFrame = Buffer.alloc(0);

/**
 * Decodes the operations that arrive on a pipeline, one at a time. A frame can hold a million tiny
 * operations, so they must not all be decoded or started at once.
 */
export class PipelineInbox {
  /** The encoded size of the last operation taken. */
  lastBytes = 0;
  private readonly call: Readable;
  private readonly release: Release;
  private frame: Buffer = noFrame;
  private position = 0;
  private fastDecoder = new FastDecoder(noFrame);
  private generalReader: RequestReader | undefined;

  constructor(call: Readable, release: Release) {
    this.call = call;
    this.release = release;
  }

  /** The caller has closed its side of the stream, and every operation has been taken. */
  get isFinished(): boolean {
    return this.call.readableEnded && this.position >= this.frame.length;
  }

  /** Returns undefined if nothing has arrived yet. After a failure, do not call it again. */
  take(): PipelineOperation | 'empty-frame' | Failure | undefined {
    while (true) {
      if (this.position < this.frame.length) {
        const start = this.position;
        const operation = this.decodeFast() ?? this.decodeField();

        this.lastBytes = this.position - start;

        if (operation !== undefined) {
          return operation;
        }

        continue;
      }

      const received: Received | null = this.call.read();

      this.begin(received instanceof Buffer ? received : noFrame);

      if (received === null || received instanceof Failure) {
        return received ?? undefined;
      }

      if (received.length === 0) {
        return 'empty-frame';
      }
    }
  }

  private begin(frame: Buffer): void {
    if (this.frame !== noFrame) {
      this.release(this.frame);
    }

    this.frame = frame;
    this.position = 0;
    this.fastDecoder = new FastDecoder(frame);
    this.generalReader = undefined;
  }

  private decodeFast(): PipelineOperation | undefined {
    const operation = this.fastDecoder.readAt(this.position);

    if (operation !== undefined) {
      this.position = this.fastDecoder.position;
    }

    return operation;
  }

  /** Decodes with the generated code. Skips an unknown field, and returns undefined for it. */
  private decodeField(): PipelineOperation | Failure | undefined {
    this.generalReader ??= new RequestReader(this.frame);

    const reader = this.generalReader;

    reader.pos = this.position;
    reader.beginRequest();

    try {
      const [field, wireType] = reader.tag();

      if (field * 8 + wireType !== tags.pipelineRequest.operation) {
        reader.skip(wireType, field);

        return undefined;
      }

      const length = reader.uint32();
      const end = reader.pos + length;
      const operation = Operation.decode(reader, length);

      return reader.pos === end
        ? toOperation(operation)
        : undecodable('an operation has the wrong length');
    } catch (error) {
      return undecodable(error);
    } finally {
      this.position = reader.pos;
    }
  }
}
