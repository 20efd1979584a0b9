import { expect, test } from 'vitest';
import { Timeline } from './timeline.ts';

test('measures the rate and the longest gap, an open one at the end included', () => {
  const timeline = new Timeline();

  for (const time of [100, 200, 900, 1000]) {
    timeline.record(0, time);
  }

  expect(timeline.rateSince(0)).toBe(4);
  expect(timeline.longestGapMs(150, 1000)).toBe(700);
  expect(timeline.longestGapMs(950, 3000)).toBe(2000);
});
