import fc from 'fast-check';
import { expect, test } from 'vitest';
import { escapeBytes, toSafeJson } from './escape.ts';

const isDangerous = (character) => {
  const code = character.codePointAt(0);
  const ranges = [
    [0, 0x1f],
    [0x7f, 0x9f],
    [0x61c, 0x61c],
    [0x200e, 0x200f],
    [0x2028, 0x202e],
    [0x2066, 0x2069],
  ];

  return ranges.some(([low, high]) => code >= low && code <= high);
};

const piece = fc.oneof(
  fc.constantFrom('\\', 'x', 'n', '\n', '\x1b', '\x7f', '\x9b', '\u202e', '\u2066', '\ufeff', '😀'),
  fc.string({ unit: 'binary', maxLength: 2 }),
);

const bytes = fc
  .array(fc.oneof(piece, fc.uint8Array({ maxLength: 3 })))
  .map((pieces) => Buffer.concat(pieces.map((part) => Buffer.from(part))));

function readBack(text) {
  const short = { n: '\n', r: '\r', t: '\t', '\\': '\\' };

  const latin1 = Buffer.from(text)
    .toString('latin1')
    .replace(/\\(?:x(..)|(.))/g, (_, hex, letter) =>
      hex ? String.fromCharCode(Number.parseInt(hex, 16)) : short[letter],
    );

  return Buffer.from(latin1, 'latin1');
}

test('escaped bytes hold nothing dangerous, and stand for exactly those bytes', () => {
  const property = fc.property(bytes, (input) => {
    const text = escapeBytes(input);

    expect([...text].filter(isDangerous)).toEqual([]);
    expect(readBack(text)).toEqual(input);
  });

  fc.assert(property, { numRuns: 1000, seed: 1 });
});

test('readable text stays readable beside bytes that are not', () => {
  const input = Buffer.concat([Buffer.from('żółw 😀\t'), Buffer.of(0xff, 0xe2, 0x1b)]);

  expect(escapeBytes(input)).toBe('żółw 😀\\t\\xff\\xe2\\x1b');
});

test('JSON holds nothing dangerous, and parses to the same value', () => {
  const property = fc.property(fc.array(piece), (value) => {
    const json = toSafeJson(value);

    expect([...json].filter(isDangerous)).toEqual([]);
    expect(JSON.parse(json)).toEqual(value);
  });

  fc.assert(property, { numRuns: 500, seed: 1 });
});
