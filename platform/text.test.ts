import { expect, test } from 'vitest';
import { savedAs } from './testing/saved-as.ts';
import { decodeText } from './text.ts';

test.each(Object.entries(savedAs))('%s is read', (_how, save) => {
  expect(decodeText(save('caf\u00e9 \u{1f600}\n'), 'it').trimEnd()).toBe('caf\u00e9 \u{1f600}');
});

test.each([
  ['UTF-16 without its mark', Buffer.from('text', 'utf16le')],
  ['Latin-1', Buffer.from('caf\u00e9', 'latin1')],
  ['UTF-32', Buffer.from([0xff, 0xfe, 0, 0, 65, 0, 0, 0])],
])('%s is refused, with advice', (_how, bytes) => {
  expect(() => decodeText(bytes, 'a.js')).toThrow(/^a.js is not UTF-8.*Save it as UTF-8$/);
});

test('PEM whose lines end in a bare carriage return gets line feeds, and other text does not', () => {
  const decode = (text) => decodeText(Buffer.from(text), 'It');

  expect(decode('-----BEGIN KEY-----\rAAAA\r')).toBe('-----BEGIN KEY-----\nAAAA\n');
  expect(decode('one\rtwo')).toBe('one\rtwo');
});
