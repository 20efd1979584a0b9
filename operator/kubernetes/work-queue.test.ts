import { afterEach, beforeEach, expect, test, vi } from 'vitest';
import { WorkQueue } from './work-queue.ts';

beforeEach(() => vi.useFakeTimers());
afterEach(() => vi.useRealTimers());

function queueOf(work) {
  const runs = [];
  const queue = new WorkQueue({
    concurrency: 2,
    minIntervalMs: 100,
    maxBackOffMs: 1000,
    work: (key) => {
      runs.push(key);

      return work(key);
    },
    onFailure: () => {},
  });

  return { queue, runs };
}

test('a key that hangs holds up no other, and is not run twice at once', async () => {
  const hang = Promise.withResolvers();
  const { queue, runs } = queueOf(async (key) => (key === 'stuck' ? hang.promise : undefined));

  for (const key of ['stuck', 'a', 'stuck', 'b', 'stuck']) {
    queue.add(key);
    await vi.advanceTimersByTimeAsync(500);
  }

  expect(runs).toEqual(['stuck', 'a', 'b']);

  hang.resolve();
  await vi.advanceTimersByTimeAsync(5000);

  expect(runs).toEqual(['stuck', 'a', 'b', 'stuck']);
});

test('no more run at once than allowed', async () => {
  const { queue, runs } = queueOf(() => new Promise(() => {}));

  [...'abcc'].map((key) => queue.add(key));
  await vi.advanceTimersByTimeAsync(1000);

  expect([runs, queue.depth]).toEqual([['a', 'b'], 1]);
});

test('a flood of changes runs a key once an interval', async () => {
  const { queue, runs } = queueOf(async () => 60_000);

  for (let elapsedMs = 0; elapsedMs < 950; elapsedMs += 10) {
    queue.add('a');
    await vi.advanceTimersByTimeAsync(10);
  }

  expect(runs).toHaveLength(10);
});

test('failures back off up to the limit, and a change cuts the wait short', async () => {
  const { queue, runs } = queueOf(() => Promise.reject(new Error('no')));

  queue.add('a');
  await vi.advanceTimersByTimeAsync(10_000);

  expect(runs.length).toBeGreaterThanOrEqual(13);
  expect(runs.length).toBeLessThanOrEqual(17);

  const before = runs.length;

  queue.add('a');
  await vi.advanceTimersByTimeAsync(100);

  expect(runs).toHaveLength(before + 1);
});
