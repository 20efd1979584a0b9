import { expect, test } from 'vitest';
import { Cache } from './cache.ts';

test('the oldest guide goes first, unless it has been used', () => {
  const cache = new Cache(3500);
  const [used, unused] = ['used', 'unused'].map((name) => cache.keep(name, name, 1000));

  used.use();
  cache.keep('new', 'new', 1000);

  expect([used.value, unused.value]).toEqual(['used', undefined]);
});

test('the guides of files that are gone take no room from the rest', () => {
  const cache = new Cache(3500);
  const lasting = cache.keep('lasting', 'lasting', 1000);

  for (const name of ['first', 'second', 'third']) {
    const slot = cache.keep(name, name, 1000);

    cache.drop(name);
    expect(slot.value).toBeUndefined();
  }

  expect(lasting.value).toBe('lasting');
});
