import { expect, onTestFinished, test, vi } from 'vitest';
import { tuning } from '../base/limits.ts';
import { WriteOrder } from './write-order.ts';

const unlimited = { deadline: Infinity, signal: undefined };
const never = () => new Promise(() => {});
const writeOf = (key, bytes = 0) => ({ keys: [Buffer.from(key)], bytes });

test('a write that never ends holds up only its own key, and not a close for ever', async () => {
  const order = new WriteOrder();
  const next = vi.fn();

  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());

  order.run(writeOf('a'), unlimited, never);
  order.run(writeOf('a'), unlimited, next);
  expect(await order.run(writeOf('b'), unlimited, async () => 'done')).toBe('done');

  const closing = order.close();

  await vi.advanceTimersByTimeAsync(tuning.closeMs);
  await closing;
  expect(next).not.toHaveBeenCalled();
});

test('the writes that wait are bounded', async () => {
  const order = new WriteOrder();
  const half = writeOf('a', tuning.maxPendingBytes / 2);

  order.run(half, unlimited, never);

  await expect(order.run(half, unlimited, never)).rejects.toMatchObject({ code: 'OVERLOADED' });
});
