import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ByteWriter } from '../../base/bytes.ts';
import { Block, BlockWriter } from './block.ts';
import { BlockCache } from './block-cache.ts';

/** A cache over blocks that each hold one value of the length given. */
function setUp(ringBytes, lengths) {
  const cache = new BlockCache(ringBytes);
  const positions = new Float64Array(lengths.length);
  const values = lengths.map((length, number) => Buffer.alloc(length, number + 1));
  const reads = [];

  function get(number, fails = false) {
    const writer = new BlockWriter(new ByteWriter());

    writer.add('key', values[number]);

    const stored = writer.finish();

    const read = (into = Buffer.alloc(stored.length)) => {
      reads.push(number);
      stored.copy(into);

      if (fails) {
        into.fill(0xee);
        throw new Error('unreadable');
      }

      return new Block(into);
    };

    const address = [positions, number, stored.length];

    return (cache.find(...address) ?? cache.load(...address, read)).valueIfAt(0, 'key');
  }

  return { get, values, reads };
}

test('a block is never served from bytes that another, or a failed read, has overwritten', () => {
  const lengths = fc.array(fc.integer({ min: 1, max: 60 }), { minLength: 24, maxLength: 24 });
  const steps = fc.array(fc.tuple(fc.nat(23), fc.nat(9)), { minLength: 150, maxLength: 200 });

  fc.assert(
    fc.property(fc.integer({ min: 0, max: 700 }), lengths, steps, (ringBytes, sizes, list) => {
      const { get, values } = setUp(ringBytes, sizes);

      for (const [number, dieRoll] of list) {
        let value = values[number];

        try {
          value = get(number, dieRoll === 0);
        } catch (error) {
          expect(error.message).toBe('unreadable');
        }

        expect(value.equals(values[number])).toBe(true);
      }
    }),
    { seed: 1, numRuns: 60 },
  );
});

test('a block is read again only after the ring has wrapped', () => {
  // Each block takes 32 bytes, so the ring holds ten.
  const { get, reads } = setUp(320, new Array(11).fill(15));

  for (const number of [0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 0, 9, 10, 1, 0]) {
    get(number);
  }

  expect(reads).toEqual([0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 0]);
});
