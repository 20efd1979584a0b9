import { expect, test } from 'vitest';
import { savedAs } from './testing/encodings.ts';
import { decodeText } from './text.ts';

test.each(Object.entries(savedAs))('%s is read', (_how, save) => {
  expect(decodeText(save('caf\u00e9 \u{1f600}\n'), 'it').trimEnd()).toBe('caf\u00e9 \u{1f600}');
});

test.each([
  ['UTF-16 without its mark', Buffer.from('text', 'utf16le')],
  ['Latin-1', Buffer.from('caf\u00e9', 'latin1')],
  ['UTF-16 with half a surrogate pair', Buffer.from('\ufeffa\ud83d', 'utf16le')],
  ['UTF-16 with an odd length', Buffer.from([0xfe, 0xff, 0, 65, 1])],
  ['UTF-32', Buffer.from([0xff, 0xfe, 0, 0, 65, 0, 0, 0])],
])('%s is refused, with advice', (_how, bytes) => {
  expect(() => decodeText(bytes, 'a.js')).toThrow(/^a.js is not UTF-8.*Save it as UTF-8$/);
});

test.each(Object.entries(savedAs))('a replacement character in %s is kept', (_how, save) => {
  expect(decodeText(save('\ufffd'), 'it')).toBe('\ufffd');
});

test('a bare carriage return is kept', () => {
  expect(decodeText(Buffer.from('one\rtwo'), 'it')).toBe('one\rtwo');
});
