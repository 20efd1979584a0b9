/**
 * The framing between members: a length and a CRC-32, four big-endian bytes each, and then the
 * payload. TCP's checksum misses some corruption, which without TLS would be stored and replicated.
 */

import { crc32 } from '@node-rs/crc32';
import { KiB, limits } from '../base/limits.ts';

const lengthBytes = 4;
export const headerBytes: number = lengthBytes + 4;

/**
 * The first frame is a handshake. This bounds the memory that an unknown peer can make us allocate.
 */
export const maxFirstFrameBytes: number = 64 * KiB;

/** A frame of this size costs more to copy than to hand to the socket by itself. */
const largeFrameBytes = 16 * KiB;

/**
 * Encodes frames into few buffers. Small frames are copied together, and large ones are not copied.
 */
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
    offset = joined.writeUInt32BE(crc32(frame), offset);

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
  private checksum = 0;
  private partial: Buffer | undefined;
  private partialFilled = 0;

  constructor(deliver: (frame: Buffer) => void) {
    this.deliver = deliver;
  }

  /**
   * Delivers each complete frame. Returns the problem if the stream is invalid and must be closed.
   */
  push(chunk: Buffer): string | undefined {
    let offset = 0;

    while (offset < chunk.length) {
      offset = this.readHeader(chunk, offset);

      if (this.length > (this.isFirst ? maxFirstFrameBytes : limits.maxFrameBytes)) {
        return this.explainLength();
      }

      if (this.headerFilled < headerBytes) {
        break;
      }

      const end = Math.min(chunk.length, offset + this.length - this.partialFilled);
      const frame = this.gather(chunk.subarray(offset, end));

      offset = end;

      if (frame !== undefined && crc32(frame) !== this.checksum) {
        return 'a frame was damaged on its way';
      }

      if (frame !== undefined) {
        this.finish(frame);
      }
    }

    return undefined;
  }

  private readHeader(chunk: Buffer, start: number): number {
    let offset = start;

    while (this.headerFilled < headerBytes && offset < chunk.length) {
      if (this.headerFilled < lengthBytes) {
        this.length = this.length * 256 + chunk.readUInt8(offset);
      } else {
        this.checksum = this.checksum * 256 + chunk.readUInt8(offset);
      }

      this.headerFilled += 1;
      offset += 1;
    }

    return offset;
  }

  /** Adds a piece to the current frame, and returns the frame once it is complete. */
  private gather(piece: Buffer): Buffer | undefined {
    if (piece.length === this.length) {
      return piece;
    }

    this.partial ??= Buffer.allocUnsafe(this.length);
    this.partialFilled += piece.copy(this.partial, this.partialFilled);

    return this.partialFilled === this.length ? this.partial : undefined;
  }

  private finish(frame: Buffer): void {
    this.isFirst = false;
    this.headerFilled = 0;
    this.length = 0;
    this.checksum = 0;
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
