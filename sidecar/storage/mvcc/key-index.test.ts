import fc from 'fast-check';
import { expect, test } from 'vitest';
import { hashOf } from '../lsm/filter.ts';
import { KeyIndex, none } from './key-index.ts';

function writesOf(index, key) {
  const writes = [];

  for (let write = index.lastWriteOf(key); write !== none; write = index.writeBefore(write)) {
    writes.unshift(write);
  }

  return writes;
}

test('it gives every write of a key, whenever it is asked', () => {
  const steps = fc.array(fc.tuple(fc.nat(120).map(String), fc.boolean()), {
    maxLength: 300,
    size: 'max',
  });

  fc.assert(
    fc.property(fc.integer(), steps, (seed, taken) => {
      const keys = [];
      const index = new KeyIndex(keys, seed);

      for (const [key, isWrite] of taken) {
        if (isWrite) {
          keys.push(key);
        } else {
          expect(writesOf(index, key)).toEqual(
            keys.flatMap((each, at) => (each === key ? at : [])),
          );
        }
      }
    }),
    { seed: 1, numRuns: 50 },
  );
});

test('keys with the same hash are kept apart', () => {
  const keys = ['costarring', 'liquid', 'costarring'];
  const index = new KeyIndex(keys, 0);

  expect(hashOf('costarring')).toBe(hashOf('liquid'));
  expect(writesOf(index, 'costarring')).toEqual([0, 2]);
  expect(writesOf(index, 'liquid')).toEqual([1]);
});
