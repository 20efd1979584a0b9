import fc from 'fast-check';
import { expect, test } from 'vitest';
import { lastOfEachKey } from './key-order.ts';

test('the last of each key comes out, as a sort by comparison leaves them', () => {
  // Few distinct bytes and shared prefixes make for ties at every depth.
  const piece = fc.constantFrom('', '\x00', '\x01', '\xff', 'a', 'ab', 'tenant/', 'x'.repeat(40));
  const key = fc.array(piece, { maxLength: 6 }).map((pieces) => pieces.join(''));

  fc.assert(
    fc.property(key, fc.array(key, { maxLength: 400, size: 'max' }), (prefix, endings) => {
      const keys = endings.map((ending) => prefix + ending);
      const expected = keys
        .map((_, index) => index)
        .filter((index) => keys.lastIndexOf(keys[index]) === index)
        .sort((one, other) => Number(keys[one] > keys[other]) - Number(keys[one] < keys[other]));

      expect([...lastOfEachKey(keys)]).toEqual(expected);
    }),
    { seed: 1, numRuns: 200 },
  );
});
