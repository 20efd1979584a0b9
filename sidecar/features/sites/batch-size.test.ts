import { expect, test } from 'vitest';
import { BatchSize } from './batch-size.ts';

test('the size falls to a floor after slow exchanges, and recovers on a link with a long round trip', () => {
  const size = new BatchSize(6400);
  const after = (tookMs, hasSucceeded) => {
    for (let count = 0; count < 10; count += 1) {
      size.noteExchange(tookMs, hasSucceeded);
    }

    return size.bytes;
  };

  expect([after(8000, false), after(5, false), after(1300, true)]).toEqual([100, 100, 6400]);
});
