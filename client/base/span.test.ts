import fc from 'fast-check';
import { expect, test } from 'vitest';
import { contains, keyOf, splitAt, toKeyRange, toSpan } from './span.ts';

const bytes = (minLength) =>
  fc.array(fc.constantFrom(0, 1, 0xfe, 0xff), { minLength, maxLength: 3 }).map(Buffer.from);

const range = fc.record({ prefix: bytes(0), start: bytes(0), end: bytes(0) });

const satisfies = ({ prefix, start, end }, key) =>
  key.subarray(0, prefix.length).equals(prefix) &&
  key.compare(start) >= 0 &&
  (end.length === 0 || key.compare(end) < 0);

test('a span holds the keys that satisfy every bound, here and on the wire', () => {
  const property = fc.property(range, bytes(1), (bounds, key) => {
    const span = toSpan(bounds);

    expect(contains(span, keyOf(key))).toBe(satisfies(bounds, key));
    expect(satisfies(toKeyRange(span), key)).toBe(satisfies(bounds, key));
  });

  fc.assert(property, { numRuns: 3000, seed: 1 });
});

test('a split puts each key on one side, and the last key returned on the covered one', () => {
  const property = fc.property(bytes(1), bytes(1), fc.boolean(), (last, key, reverse) => {
    const { covered, rest } = splitAt(toSpan({}), keyOf(last), reverse);
    const isCovered = reverse ? key.compare(last) >= 0 : key.compare(last) <= 0;

    expect(contains(covered, keyOf(key))).toBe(isCovered);
    expect(contains(rest, keyOf(key))).toBe(!isCovered);
  });

  fc.assert(property, { numRuns: 1000, seed: 1 });
});

test('what follows a key of the greatest length is no longer than a key', () => {
  const restAfter = (key) => toKeyRange(splitAt(toSpan({}), key, false).rest);

  expect(keyOf(restAfter('a'.repeat(1024)).start)).toBe(`${'a'.repeat(1023)}b`);
  expect(satisfies(restAfter('\xff'.repeat(1024)), Buffer.alloc(1024, 0xff))).toBe(false);
});
