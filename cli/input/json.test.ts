import { expect, test } from 'vitest';
import { parseArguments } from './json.ts';

test.each([
  '9007199254740993',
  '{"a": [1, {"id": -1234567890123456789}]}',
  '["\\\\", 1234567890123456789.0]',
  '9223372036854775808',
  '1.234567890123456789e18',
  '1e400',
  '1e-400',
])('%s is refused', (text) => {
  expect(() => parseArguments(text)).toThrow(/would become .* Pass it as a string/);
});

test.each([
  '[9007199254740991, 9007199254740992, 1000000000000000000000, -0, 0.0e9]',
  '[0.10000000000000001, 3.14159265358979323846, 6.0221407599999999e23]',
  '{"1234567890123456789": "\\" 1234567890123456789"}',
])('%s is taken', (text) => {
  expect(parseArguments(text)).toEqual(JSON.parse(text));
});

test('a byte-order mark is dropped', () => {
  expect(parseArguments('\ufeff{"a": 1}')).toEqual({ a: 1 });
});
