import { expect, test } from 'vitest';
import { normalizePem } from './pem.ts';

const block = '-----BEGIN KEY-----\nAAAA\n-----END KEY-----\n';

test.each([
  ['Windows line ends', block.replaceAll('\n', '\r\n'), block],
  ['bare carriage returns', block.replaceAll('\n', '\r'), block],
  ['a byte-order mark between blocks', `${block}\ufeff${block}`, block + block],
  ['indentation', block.replaceAll(/^/gm, ' \t'), block],
  ['blocks joined on one line', block.trim() + block, block + block],
  ['spaces for line breaks', block.replace('AAAA', 'AA AA').replaceAll('\n', ' '), block],
  ['escaped line breaks', JSON.stringify(block), block],
  ['text around a block', `Bag Attributes\n  friendlyName: a\n${block}The end`, block],
])('PEM with %s is rewritten in the standard layout', (_what, text, expected) => {
  expect(normalizePem(text)).toBe(expected);
});

test('a block with damaged Base64 is refused', () => {
  expect(() => normalizePem(block.replace('AAAA', 'A?AA'))).toThrow(/Base64/);
});
