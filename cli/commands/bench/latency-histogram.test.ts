import { expect, test } from 'vitest';
import { LatencyHistogram, rateOf } from './latency-histogram.ts';

test('sums up only what ended after the reset', () => {
  const histogram = new LatencyHistogram();

  histogram.record(0, 90_000);
  histogram.reset(100_000);

  for (let index = 1; index <= 99; index++) {
    histogram.record(100_000 + 10 * index - 2, 100_000 + 10 * index);
  }

  histogram.record(101_960, 102_000);

  const figures = histogram.figures();

  expect(figures).toMatchObject({ operations: 100, seconds: 2, p50Ms: 2, longestGapMs: 1010 });
  expect(figures.p99Ms).toBe(2);
  expect(figures.p999Ms).toBeCloseTo(40, 1);
  expect(rateOf(figures)).toBe(50);
});
