/** Members talk in frames: a length in four big-endian bytes, then that many bytes. */

import { KiB, limits } from '../base/limits.ts';

export const headerBytes: number = 4;

/** The first frame is a handshake, so a stranger can make a member set aside no more than this. */
export const maxFirstFrameBytes: number = 64 * KiB;

/** A frame of this size costs more to copy than to hand to the socket by itself. */
const largeFrameBytes = 16 * KiB;

/** The bytes of some frames, in few pieces. Small frames are copied together, and large ones not. */
export function toPieces(frames: readonly Buffer[]): Buffer[] {
  const isLarge = (frame: Buffer): boolean => frame.length >= largeFrameBytes;
  const joined = Buffer.allocUnsafe(
    frames.reduce((sum, frame) => sum + headerBytes + (isLarge(frame) ? 0 : frame.length), 0),
  );
  const pieces: Buffer[] = [];
  let start = 0;
  let offset = 0;

  for (const frame of frames) {
    offset = joined.writeUInt32BE(frame.length, offset);

    if (isLarge(frame)) {
      pieces.push(joined.subarray(start, offset), frame);
      start = offset;
    } else {
      offset += frame.copy(joined, offset);
    }
  }

  return start === offset ? pieces : [...pieces, joined.subarray(start)];
}

/** Cuts a stream into frames. A byte is copied only if its frame spans chunks, and then once. */
export class FrameReader {
  private readonly deliver: (frame: Buffer) => void;
  private isFirst = true;
  private headerFilled = 0;
  private length = 0;
  private partial: Buffer | undefined;
  private partialFilled = 0;

  constructor(deliver: (frame: Buffer) => void) {
    this.deliver = deliver;
  }

  /** Returns why the stream cannot go on, if it cannot. */
  push(chunk: Buffer): string | undefined {
    let offset = 0;

    while (offset < chunk.length) {
      offset = this.readHeader(chunk, offset);

      if (this.headerFilled < headerBytes) {
        break;
      }

      if (this.length > (this.isFirst ? maxFirstFrameBytes : limits.maxFrameBytes)) {
        return this.explainLength();
      }

      offset = this.readBody(chunk, offset);
    }

    return undefined;
  }

  private readHeader(chunk: Buffer, start: number): number {
    let offset = start;

    while (this.headerFilled < headerBytes && offset < chunk.length) {
      this.length = this.length * 256 + chunk.readUInt8(offset);
      this.headerFilled += 1;
      offset += 1;
    }

    return offset;
  }

  private readBody(chunk: Buffer, start: number): number {
    const end = Math.min(chunk.length, start + this.length - this.partialFilled);

    if (end - start === this.length) {
      this.finish(chunk.subarray(start, end));

      return end;
    }

    this.partial ??= Buffer.allocUnsafe(this.length);
    this.partialFilled += chunk.copy(this.partial, this.partialFilled, start, end);

    if (this.partialFilled === this.length) {
      this.finish(this.partial);
    }

    return end;
  }

  private finish(frame: Buffer): void {
    this.isFirst = false;
    this.headerFilled = 0;
    this.length = 0;
    this.partial = undefined;
    this.partialFilled = 0;
    this.deliver(frame);
  }

  private explainLength(): string {
    if (!this.isFirst) {
      return `a frame of ${this.length} bytes is past the limit of ${limits.maxFrameBytes}`;
    }

    // The first two bytes of a TLS alert, and of a TLS handshake.
    const opening = this.length >>> 16;

    return opening === 0x1503 || opening === 0x1603
      ? 'the other end speaks TLS, and this member has no certificates'
      : 'the other end does not speak the protocol of Quorate members';
  }
}
