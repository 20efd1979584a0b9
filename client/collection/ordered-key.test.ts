import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ceiling, decodeKey, encodeKey } from './ordered-key.ts';

const text = fc.string({ unit: fc.constantFrom('\0', '\x01', 'a', 'é', '😀'), maxLength: 3 });
const pair = fc.tuple(text, fc.oneof(fc.double({ noNaN: true }), fc.integer({ min: -1, max: 1 })));

test('lists sort as their parts do, and a first part bounds exactly those that begin with it', () => {
  fc.assert(
    fc.property(pair, pair, (left, right) => {
      const byText = Buffer.compare(Buffer.from(left[0]), Buffer.from(right[0]));
      const byNumber = Number(left[1] > right[1]) - Number(left[1] < right[1]);
      const [start, key] = [encodeKey(left[0]), encodeKey(right)];

      expect(Buffer.compare(encodeKey(left), key)).toBe(byText || byNumber);
      expect(start.compare(key) <= 0 && key.compare(Buffer.concat([start, ceiling])) < 0).toBe(
        byText === 0,
      );
    }),
    { seed: 1, numRuns: 2000 },
  );
});

test('decoding gives back a value with the same encoding', () => {
  fc.assert(
    fc.property(fc.array(fc.oneof(text, fc.double({ noNaN: true }), fc.boolean())), (parts) => {
      expect(encodeKey(decodeKey(encodeKey(parts)))).toEqual(encodeKey(parts));
    }),
    { seed: 1, numRuns: 500 },
  );
});

test.each([Number.NaN, null, {}, [[1]], '\ud800'])('%j is no key', (value) => {
  expect(() => encodeKey([value])).toThrow('booleans, numbers');
});
