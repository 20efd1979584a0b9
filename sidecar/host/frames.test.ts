import { crc32 } from '@node-rs/crc32';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { limits } from '../base/limits.ts';
import { mangleBytes } from '../simulation/fuzzing/mangle.ts';
import { SeededRandom } from '../simulation/seeded-random.ts';
import { FrameReader, headerBytes, maxFirstFrameBytes, toPieces } from './frames.ts';

function join(...frames) {
  return Buffer.concat(toPieces(frames));
}

function header(length, checksum = 0) {
  const bytes = Buffer.alloc(headerBytes);

  bytes.writeUInt32BE(length);
  bytes.writeUInt32BE(checksum, 4);

  return bytes;
}

test('large frames are not copied, and keep their order among small ones', () => {
  fc.assert(
    fc.property(fc.array(fc.constantFrom(0, 5, 16_383, 16_384, 70_000)), (lengths) => {
      const frames = lengths.map((length, index) => Buffer.alloc(length, index + 1));
      const pieces = toPieces(frames);
      const expected = Buffer.concat(
        frames.flatMap((frame) => [header(frame.length, crc32(frame)), frame]),
      );

      expect(Buffer.concat(pieces).equals(expected)).toBe(true);
      expect(frames.map((frame) => pieces.includes(frame))).toEqual(
        lengths.map((length) => length >= 16_384),
      );
    }),
    { seed: 1 },
  );
});

test('frames come out as they went in, however the stream is cut', () => {
  const frame = fc.uint8Array({ maxLength: 40 }).map((bytes) => Buffer.from(bytes));
  const cuts = fc.array(fc.integer({ min: 1, max: 60 }), { minLength: 1 });

  fc.assert(
    fc.property(fc.array(frame), cuts, (frames, sizes) => {
      const received = [];
      const reader = new FrameReader((bytes) => received.push(bytes));
      let rest = join(...frames);

      for (let turn = 0; rest.length > 0; turn += 1) {
        const size = sizes[turn % sizes.length];

        expect(reader.push(rest.subarray(0, size))).toBeUndefined();
        rest = rest.subarray(size);
      }

      expect(received).toEqual(frames);
    }),
    { seed: 1, numRuns: 500 },
  );
});

test('the first frame has a small limit, and later ones a large one', () => {
  const push = (...parts) => new FrameReader(() => {}).push(Buffer.concat(parts));
  const first = join(Buffer.from('hello'));

  expect(push(header(maxFirstFrameBytes))).toBeUndefined();
  expect(push(header(maxFirstFrameBytes + 1))).toMatch(/does not speak the protocol/);
  expect(push(first, header(limits.maxFrameBytes))).toBeUndefined();
  expect(push(first, header(limits.maxFrameBytes + 1))).toMatch(/past the limit/);
});

test('whatever happens to a stream, only frames that were sent come out of it', () => {
  const random = new SeededRandom(1);
  const frames = random.several(5, 5, () => Buffer.from(random.id().repeat(random.integer(1, 9))));

  for (let run = 0; run < 5000; run += 1) {
    const received = [];

    // Eight zero bytes are a valid empty frame, and no real message is empty.
    new FrameReader((frame) => frame.length > 0 && received.push(frame)).push(
      mangleBytes(join(...frames), random),
    );
    expect(frames).toEqual(expect.arrayContaining(received));
  }
});
