import fc from 'fast-check';
import { expect, test } from 'vitest';
import { mangleBytes } from '../../simulation/fuzzing/mangle.ts';
import { SeededRandom } from '../../simulation/seeded-random.ts';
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
        const token = tokens.ofStreamPosition({ revision, index });

        expect(token).toBe(`q1-7-${epoch.id}-${revision.toString(36)}-${index.toString(36)}`);
        expect(tokens.parse(token, 'token')).toEqual({ revision, index });
      }
    }),
    { seed: 1, numRuns: 30 },
  );
});

test('a corrupted token is refused with a reason, or parses to numbers that fit the stored format', () => {
  const random = new SeededRandom(1);
  const tokens = new Tokens({ number: 7, id: '0123456789abcdef' });
  const original = Buffer.from(tokens.ofStreamPosition({ revision: 36 ** 8, index: 36 ** 5 }));
  const outcomes = new Set();

  for (let run = 0; run < 10_000; run += 1) {
    const changed =
      run === 0 ? 'q1-7-0123456789abcdef-zzzzzzzzz-zzzzzz' : mangleBytes(original, random);

    try {
      const { revision, index } = tokens.parse(String(changed), 'token');

      outcomes.add(revision >= 0 && revision < 2 ** 47 && index >= 0 && index < 2 ** 32);
    } catch (error) {
      outcomes.add(error.failure?.reason);
    }
  }

  expect(outcomes).toEqual(new Set([true, 'INVALID_TOKEN', 'WRONG_EPOCH']));
});
