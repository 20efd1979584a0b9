import fc from 'fast-check';
import { expect, test } from 'vitest';
import { RangeIndex } from './range-index.ts';

test('it finds exactly the ranges that include a key, as they come and go', () => {
  const key = fc.stringMatching(/^[a-d]{0,3}$/);
  const step = fc.tuple(fc.nat(40), key, key);

  fc.assert(
    fc.property(fc.array(step, { minLength: 50, maxLength: 200 }), (steps) => {
      const index = new RangeIndex();
      const model = new Map();

      for (const [item, start, end] of steps) {
        if (model.delete(item)) {
          index.delete(item);
        } else {
          model.set(item, { start, end });
          index.add(item, { start, end });
        }

        const expected = [...model].filter(([, range]) => range.start <= end && end < range.end);

        expect(index.including(end).sort()).toEqual(expected.map(([each]) => each).sort());
      }
    }),
    { seed: 1, numRuns: 100 },
  );
});
