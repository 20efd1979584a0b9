import { expect, test } from 'vitest';
import { rateOf, Tally } from './latency-histogram.ts';

test('sums up only what ended after the reset', () => {
  const tally = new Tally();

  tally.record(0, 90_000);
  tally.reset(100_000);

  for (let index = 1; index <= 99; index++) {
    tally.record(100_000 + 10 * index - 2, 100_000 + 10 * index);
  }

  tally.record(101_960, 102_000);

  const figures = tally.figures();

  expect(figures).toMatchObject({ operations: 100, seconds: 2, p50Ms: 2, longestGapMs: 1010 });
  expect(figures.p99Ms).toBe(2);
  expect(figures.p999Ms).toBeCloseTo(40, 1);
  expect(rateOf(figures)).toBe(50);
});
