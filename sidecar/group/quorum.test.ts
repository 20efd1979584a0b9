import fc from 'fast-check';
import { expect, test } from 'vitest';
import { isMajority, majorityPosition } from './quorum.ts';

const names = [...'abcdefg'];

function majoritiesOf(voters) {
  return Array.from({ length: 2 ** voters.length }, (_, mask) =>
    voters.filter((_, index) => mask & (1 << index)),
  ).filter((subset) => isMajority(voters, (id) => subset.includes(id)));
}

test.each([1, 2, 3, 4, 5, 6])(
  'majorities of %i voters meet each other, and those of one more',
  (count) => {
    const before = majoritiesOf(names.slice(0, count));
    const after = majoritiesOf(names.slice(0, count + 1));
    const disjoint = before.filter((left) =>
      [...before, ...after].some((right) => !left.some((id) => right.includes(id))),
    );

    expect(Math.min(...before.map(({ length }) => length))).toBe(Math.ceil((count + 1) / 2));
    expect(disjoint).toEqual([]);
  },
);

test('the majority position is the highest that a majority has reached', () => {
  fc.assert(
    fc.property(fc.array(fc.nat(9), { minLength: 1, maxLength: 7 }), (positions) => {
      const voters = names.slice(0, positions.length);
      const positionOf = (id) => positions[names.indexOf(id)];
      const position = majorityPosition(voters, positionOf);

      expect(isMajority(voters, (id) => positionOf(id) >= position)).toBe(true);
      expect(isMajority(voters, (id) => positionOf(id) > position)).toBe(false);
    }),
    { seed: 1 },
  );
});
