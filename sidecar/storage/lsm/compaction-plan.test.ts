import fc from 'fast-check';
import { expect, test } from 'vitest';
import { planCompaction } from './compaction-plan.ts';

const rules = { fanIn: 3, smallBytes: 10, cheapBytes: 300 };

/** A negative size stands for a run that is being compacted. */
const runsOf = (sizes) => sizes.map((size) => ({ bytes: Math.abs(size), isBusy: size < 0 }));
const sum = (sizes) => sizes.reduce((total, size) => total + size, 0);

test.each([
  ['no runs', [], 0, undefined],
  ['too few alike', [1, 1, 20, 20, 500], 542, undefined],
  ['enough small ones', [1, 9, 1, 500], 511, [0, 3]],
  ['enough in an older tier', [1, 20, 25, 20, 500], 566, [1, 4]],
  ['a small run behind a large one', [20, 1, 20], 41, [0, 3]],
  ['a busy run between them', [1, 1, -1, 1, 1], 5, undefined],
  ['over half superseded', [1, 500], 245, [0, 2]],
  ['half superseded', [1, 500], 250, undefined],
  ['over a third of a large tree superseded', [1, 1510], 1000, [0, 2]],
  ['a third of a large tree superseded', [1, 1500], 1000, undefined],
  ['waste, but a compaction under way', [-1, 500], 0, undefined],
])('%s', (_what, sizes, liveBytes, expected) => {
  expect(planCompaction(runsOf(sizes), liveBytes, rules)).toEqual(expected);
});

test('a plan takes at least one run, and none that is busy', () => {
  const sizes = fc.array(fc.integer({ min: -20, max: 200 }));

  fc.assert(
    fc.property(sizes, fc.nat(2000), (each, liveBytes) => {
      const plan = planCompaction(runsOf(each), liveBytes, rules);
      const chosen = plan === undefined ? [0] : each.slice(...plan);

      expect(chosen.length > 0 && chosen.every((size) => size >= 0)).toBe(true);
    }),
    { seed: 1 },
  );
});

test('runs, and the rewriting of each byte, grow with the logarithm of the data', () => {
  const sizes = [];
  let rewrittenBytes = 0;
  let mostRuns = 0;

  for (let added = 0; added < 3 ** 7; added += 1) {
    const next = () => planCompaction(runsOf(sizes), sum(sizes), rules);

    mostRuns = Math.max(mostRuns, sizes.unshift(5));

    for (let plan = next(); plan !== undefined; plan = next()) {
      const bytes = sum(sizes.slice(...plan));

      sizes.splice(plan[0], plan[1] - plan[0], bytes);
      rewrittenBytes += bytes;
    }
  }

  expect(mostRuns).toBeLessThanOrEqual(2 * 7 + 1);
  expect(rewrittenBytes / sum(sizes)).toBeLessThanOrEqual(7);
});
