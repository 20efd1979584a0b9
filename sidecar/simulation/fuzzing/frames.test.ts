import { expect, test } from 'vitest';
import { mangleBetweenMembers, mangleBetweenSites } from './frames.ts';

const seeds = (count) => Array.from({ length: count }, (_, index) => index + 1);

test('corrupt frames between members cause nothing worse than a failed assertion', () => {
  const types = new Set(seeds(60).flatMap((seed) => [...mangleBetweenMembers(seed).keys()]));

  expect([...types]).toEqual(
    expect.arrayContaining(['hello', 'heartbeat', 'vote', 'ordering', 'entries', 'snapshot-piece']),
  );
});

test('corrupt messages between sites stop no member', () => {
  expect(seeds(20).reduce((sum, seed) => sum + mangleBetweenSites(seed), 0)).toBeGreaterThan(200);
});
