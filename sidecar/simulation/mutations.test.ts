import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { mutations } from './mutations.ts';

test.each(Object.entries(mutations))('the mutation %s fits its file once', (_, { file, from }) => {
  const source = readFileSync(new URL(`../${file}`, import.meta.url), 'utf8');

  expect(source.split(from)).toHaveLength(2);
});
