import { expect, onTestFinished, test, vi } from 'vitest';
import { Load } from './load.ts';

test('measures the rate and the longest gap, an open one at the end included', async () => {
  const times = [100, 200, 900, 1000];
  const clock = vi.spyOn(performance, 'now').mockReturnValue(0);

  onTestFinished(() => clock.mockRestore());

  const load = new Load(1, async () => {
    if (times.length === 0) {
      throw new Error('no more');
    }

    clock.mockReturnValue(times.shift());
  });

  await expect(load.during(new Promise(() => {}))).rejects.toThrow('no more');
  expect(load.rateSince()).toBe(4);
  expect(load.longestGapMs(150, 1000)).toBe(700);
  expect(load.longestGapMs(950, 3000)).toBe(2000);
});
