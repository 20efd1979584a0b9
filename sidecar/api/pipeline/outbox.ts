import { tags } from '../../../proto/codec/tags.ts';
import { fieldBytes, ProtoWriter } from '../../../proto/codec/writer.ts';
import { KiB } from '../../base/limits.ts';

/**
 * A frame is sent as soon as it reaches this size, so that the caller can process it while the next
 * is built. Even with the largest possible result added, it is within gRPC's default message limit.
 */
const frameBytes = 32 * KiB;

/** Roughly the memory that a queued frame uses beyond its own bytes. */
const overheadBytes = 96;

/** Writes a frame, and calls `onSent` when it has been handed to the transport. */
type Send = (frame: Buffer, onSent: () => void) => void;

export type ResultWriter<Value> = (frame: ProtoWriter, id: number, value: Value) => void;

/** Batches a pipeline's results into frames, and counts the bytes that are not yet sent. */
export class PipelineOutbox {
  private readonly write: Send;
  private readonly token: () => string;
  private readonly onSent: () => void;
  private frame = new ProtoWriter();
  private lastFrameBytes = 0;
  private writtenBytes = 0;

  constructor(write: Send, token: () => string, onSent: () => void) {
    this.write = write;
    this.token = token;
    this.onSent = onSent;
  }

  get unsentBytes(): number {
    return this.frame.length + this.writtenBytes;
  }

  add<Value>(write: ResultWriter<Value>, id: number, value: Value): void {
    if (this.frame.length === 0) {
      this.frame.reserve(Math.min(this.lastFrameBytes, frameBytes) + KiB);
    }

    write(this.frame, id, value);

    if (this.frame.length >= frameBytes) {
      this.flush();
    }
  }

  flush(): void {
    if (this.frame.length > 0) {
      this.send(this.frame);
      this.lastFrameBytes = this.frame.length;
      this.frame = new ProtoWriter();
    }
  }

  sendEmptyFrame(): void {
    this.send(new ProtoWriter());
  }

  private send(frame: ProtoWriter): void {
    const token = this.token();

    frame.reserve(fieldBytes(token.length)).latin1Field(tags.pipelineResponse.token, token);

    const bytes = frame.length + overheadBytes;

    this.writtenBytes += bytes;

    this.write(frame.finish(), () => {
      this.writtenBytes -= bytes;
      this.onSent();
    });
  }
}
