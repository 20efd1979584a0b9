import fc from 'fast-check';
import { expect, test } from 'vitest';
import { buildReadFilter, mayHaveRead } from './read-filter.ts';

const keysFrom = (stem, length) => Array.from({ length }, (_, index) => `${stem}/${index}`);

test('a key that was read is never missed', () => {
  fc.assert(
    fc.property(fc.array(fc.string({ minLength: 1 })), (keys) => {
      const filter = buildReadFilter(keys);

      expect(keys.filter((key) => !mayHaveRead(filter, key))).toEqual([]);
    }),
    { seed: 1, numRuns: 200 },
  );
});

test('false positives are rare', () => {
  const filter = buildReadFilter(keysFrom('read', 1000));

  expect(keysFrom('other', 300_000).filter((key) => mayHaveRead(filter, key)).length).toBeLessThan(
    12,
  );
});

test('the encoding, which is stored in logs, has not changed', () => {
  expect(buildReadFilter(['a', 'b']).toString('hex')).toMatchInlineSnapshot(
    `"c143012416019d2402800006b1400008"`,
  );
});
