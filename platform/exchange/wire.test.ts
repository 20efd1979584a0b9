import { Readable } from 'node:stream';
import { expect, test } from 'vitest';
import { mangleBytes } from '../../sidecar/simulation/fuzzing/mangle.ts';
import { SeededRandom } from '../../sidecar/simulation/seeded-random.ts';
import { ExchangeFailure } from './failure.ts';
import { compression, maxExchangeBytes, readMessage, toFrame } from './wire.ts';

async function read(frame) {
  let reservedBytes = 0;

  const result = await readMessage(
    Readable.from([frame]),
    { 'grpc-encoding': compression },
    (bytes) => {
      reservedBytes += bytes;

      return true;
    },
  );

  expect(reservedBytes).toBeLessThanOrEqual(frame.length + maxExchangeBytes);

  return result instanceof ExchangeFailure ? result.reason : result.length;
}

test.each([false, true])(
  'a corrupted frame is refused or read, compressed: %s',
  async (mayCompress) => {
    const random = new SeededRandom(1);
    const message = Buffer.from(random.several(200, 200, () => random.id()).join());
    const original = await toFrame(message, mayCompress);
    const outcomes = new Set();

    for (let run = 0; run < 500; run += 1) {
      const frame = mangleBytes(original, random);

      if (frame.length > 5 && random.happens(0.5)) {
        frame.writeUInt32BE(frame.length - 5, 1);
      }

      const outcome = await read(frame);

      outcomes.add(typeof outcome === 'number' ? 'read' : outcome);
    }

    outcomes.delete('LIMIT_EXCEEDED');
    expect(outcomes).toEqual(new Set(['read', 'INVALID_REQUEST']));
  },
);

test('decompression stops at the message size limit', async () => {
  const compressedZeros = (bytes) => toFrame(Buffer.alloc(bytes), true);

  expect(await read(await compressedZeros(maxExchangeBytes))).toBe(maxExchangeBytes);
  expect(await read(await compressedZeros(maxExchangeBytes + 1))).toBe('LIMIT_EXCEEDED');
  expect(await read(await compressedZeros(256 * 2 ** 20))).toBe('LIMIT_EXCEEDED');
});
