import { expect, test } from 'vitest';
import { MetaBlockCache } from './meta-block-cache.ts';

test('the oldest value is evicted first, unless it has been used', () => {
  const cache = new MetaBlockCache(3500);
  const [used, unused] = ['used', 'unused'].map((name) => cache.keep(name, name, 1000));

  used.use();
  cache.keep('new', 'new', 1000);

  expect([used.value, unused.value]).toEqual(['used', undefined]);
});

test('the values of deleted files take no room from the rest', () => {
  const cache = new MetaBlockCache(3500);
  const lasting = cache.keep('lasting', 'lasting', 1000);

  for (const name of ['first', 'second', 'third']) {
    const handle = cache.keep(name, name, 1000);

    cache.drop(name);
    expect(handle.value).toBeUndefined();
  }

  expect(lasting.value).toBe('lasting');
});
