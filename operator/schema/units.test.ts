import { expect, test } from 'vitest';
import { sizeBytes } from './units.ts';

test.each([
  ['1024', 1024],
  ['1k', 1000],
  ['1Ki', 1024],
  ['1.5Gi', 1.5 * 2 ** 30],
  ['2G', 2e9],
  ['3e9', 3e9],
  ['1181116006400m', 1_181_116_006.4],
])('%s is %d bytes', (text, bytes) => {
  expect(sizeBytes(text)).toBeCloseTo(bytes);
});
