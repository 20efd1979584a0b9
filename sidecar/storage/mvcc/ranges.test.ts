import fc from 'fast-check';
import { expect, test } from 'vitest';
import { includes, rangeOf, unionOf } from './ranges.ts';

const text = (minLength) =>
  fc.string({ unit: fc.constantFrom('\x00', 'a', 'b', '\xff'), minLength, maxLength: 3 });
const settings = { seed: 1, numRuns: 2000 };

test('a range holds the keys that meet its bounds and have its prefix', () => {
  fc.assert(
    fc.property(text(0), text(0), text(0), text(1), (start, end, prefix, key) => {
      expect(includes(rangeOf(start, end, prefix), key)).toBe(
        key >= start && (end === '' || key < end) && key.startsWith(prefix),
      );
    }),
    settings,
  );
});

test('a union holds the keys of its ranges, be they empty, nested or touching', () => {
  fc.assert(
    fc.property(fc.array(fc.record({ start: text(0), end: text(0) })), text(1), (ranges, key) => {
      expect(unionOf(ranges)(key)).toBe(ranges.some((range) => includes(range, key)));
    }),
    settings,
  );
});
