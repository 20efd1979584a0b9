import fc from 'fast-check';
import { expect, test } from 'vitest';
import { FairQueue } from './fair-queue.ts';

const maxBytes = 100;

test('waiting senders keep their order, and stay within one item of an equal share', () => {
  const sizes = fc.array(fc.integer({ min: 1, max: maxBytes }), { minLength: 1, maxLength: 30 });

  fc.assert(
    fc.property(fc.array(sizes, { minLength: 2, maxLength: 4 }), (backlogs) => {
      const queue = new FairQueue();
      const served = backlogs.map(() => []);

      for (const [sender, backlog] of backlogs.entries()) {
        for (const bytes of backlog) {
          queue.push(String(sender), { sender, bytes }, bytes);
        }
      }

      for (let item = queue.shift(); item !== undefined; item = queue.shift()) {
        served[item.sender].push(item.bytes);

        const shares = served
          .filter((_, sender) => queue.lengthOf(String(sender)) > 0)
          .map((items) => items.reduce((sum, bytes) => sum + bytes, 0));

        expect(Math.max(...shares) - Math.min(...shares)).toBeLessThanOrEqual(maxBytes);
      }

      expect(served).toEqual(backlogs);
    }),
    { seed: 1 },
  );
});

test('a sender gains no credit by being idle', () => {
  const queue = new FairQueue();
  const take = (count) => Array.from({ length: count }, () => queue.shift()).join('');
  const add = (sender, count) => Array.from({ length: count }, () => queue.push(sender, sender, 1));

  add('a', 20);
  take(10);
  add('b', 10);

  expect(take(6)).toBe('bababa');
});
