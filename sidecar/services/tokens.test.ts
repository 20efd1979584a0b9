import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Tokens } from './tokens.ts';

test('tokens hold their numbers in base 36, in whatever order they are made and read', () => {
  const epoch = { number: 7, id: '0123456789abcdef' };
  const edge = fc.tuple(fc.nat(6), fc.nat(1)).map(([power, less]) => 36 ** power - less);
  const place = fc.record({
    revision: fc.oneof(edge, fc.integer({ min: 0, max: 36 ** 9 - 1 })),
    index: fc.nat(36 ** 6 - 1),
  });

  fc.assert(
    fc.property(fc.array(place, { minLength: 20, maxLength: 40 }), (places) => {
      const tokens = new Tokens(epoch);

      for (const { revision, index } of [...places, ...places]) {
        const token = tokens.ofPlace({ revision, index });

        expect(token).toBe(`q1-7-${epoch.id}-${revision.toString(36)}-${index.toString(36)}`);
        expect(tokens.parse(token, 'token')).toEqual({ revision, index });
      }
    }),
    { seed: 1, numRuns: 30 },
  );
});
