import fc from 'fast-check';
import { expect, test, vi } from 'vitest';
import { ByteWriter } from '../../base/bytes.ts';
import { FatalError, UnreadableError } from '../../base/failure.ts';
import { KiB, MiB } from '../../base/limits.ts';
import { BlockCache } from './block-cache.ts';
import { FileBuilder } from './file-format.ts';
import { hashOf } from './filter.ts';
import { LookupHints } from './lookup-hints.ts';
import { MetaBlockCache } from './meta-block-cache.ts';
import { StoreDamage } from './pairs.ts';
import { SortedFile } from './sorted-file.ts';
import { StoredPair } from './stored-pair.ts';

const everything = { start: '', end: '\u0100' };

function build(pairs, blockBytes) {
  const builder = new FileBuilder(new ByteWriter(), blockBytes);

  for (const [key, record] of pairs) {
    const writer = new ByteWriter();

    writer.key(key);
    writer.raw(record ?? Buffer.alloc(0));
    builder.add(new StoredPair().pointAt(writer.finish(), 0, writer.length));
  }

  return builder.finish();
}

/** Shared by all files, so that most hints are wrong. */
const hints = new LookupHints();

function readerOf(content) {
  return (_, at, length, scratch = Buffer.alloc(length)) =>
    scratch.subarray(0, content.subarray(at, at + length).copy(scratch));
}

function open({ content, summary }, read = readerOf(content), cacheBytes = 1000) {
  const caches = {
    metaBlockCache: new MetaBlockCache(2000),
    blockCache: new BlockCache(cacheBytes),
    hints,
  };

  return new SortedFile({ disk: { read }, ...caches }, 'file', summary);
}

const samplePairs = ['a', 'b', 'c', 'd'].map((key) => [key, key === 'b' ? null : Buffer.from(key)]);
const sample = build(samplePairs, 12);

test('a file gives back its pairs: by key, and by range in both directions', () => {
  const key = fc.string({ unit: fc.constantFrom('\x00', 'a', '\x80', '\xff'), maxLength: 40 });
  const record = fc.option(fc.string({ minLength: 1 }).map((text) => Buffer.from(text)));
  const pairs = fc
    .uniqueArray(fc.tuple(key, record), { minLength: 1, size: 'medium', selector: ([key]) => key })
    .map((list) => list.toSorted(([one], [other]) => (one < other ? -1 : 1)));

  fc.assert(
    fc.property(pairs, fc.integer({ min: 1, max: 300 }), key, key, (all, bytes, start, end) => {
      const file = open(build(all, bytes));
      const within = all.filter(([key]) => start <= key && key < end);

      expect(all.every(([key]) => file.mayHold(key, hashOf(key)))).toBe(true);

      for (const hash of [hashOf, hashOf, () => 0]) {
        expect(all.map(([key]) => [key, file.get(key, hash(key))])).toEqual(all);
      }

      expect([...file.range({ start, end }, false)]).toEqual(within);
      expect([...file.range({ start, end }, true)]).toEqual(within.toReversed());
    }),
    { seed: 1, numRuns: 25 },
  );
});

test('the stored bytes do not change', () => {
  expect(sample.summary).toMatchInlineSnapshot(`
    {
      "bytes": 149,
      "checksum": 1261487202,
      "filterOffset": 85,
      "firstKey": "a",
      "indexOffset": 47,
      "lastKey": "d",
    }
  `);
});

test('the filter rules out nearly all keys that are not there', () => {
  const keys = Array.from({ length: 2000 }, (_, index) => `key/${10_000 + index}`);
  const file = open(
    build(
      keys.map((key) => [key, null]),
      4096,
    ),
  );
  const passed = keys.filter((key) => file.mayHold(`${key}/`, hashOf(`${key}/`)));

  expect(passed.length).toBeLessThan(0.03 * keys.length);
});

test('a flip in any byte, or a cut at any, is damage to every kind of read', () => {
  for (let at = 0; at < sample.content.length; at += 1) {
    const flipped = Buffer.from(sample.content);

    flipped[at] ^= 1 << (at % 8);

    for (const content of [flipped, sample.content.subarray(0, at)]) {
      const file = open({ ...sample, content });

      expect(() => file.readChecked()).toThrow(StoreDamage);
      expect(() => [...file.range(everything, at % 2 === 0)]).toThrow(StoreDamage);
      expect(() => samplePairs.map(([key]) => file.get(key, 0))).toThrow(StoreDamage);
    }
  }
});

test("another file's intact bytes are damage", () => {
  const { content } = build(samplePairs.with(0, ['a', Buffer.from('z')]), 12);

  expect(() => open({ ...sample, content }).get('a', 0)).toThrow(StoreDamage);
});

test.each([
  [new UnreadableError('i/o error'), StoreDamage],
  [new FatalError('too many open files'), FatalError],
])('a read that fails with "%s" is damage only if the medium is at fault', (error, expected) => {
  const file = open(sample, () => {
    throw error;
  });

  expect(() => file.get('a', 0)).toThrow(expected);
});

test('scans that end short of a large value read it once, and those that reach it get it', () => {
  const large = (fill) => Buffer.alloc(200 * KiB, fill);
  const pairs = [
    ['a', large(1)],
    ['b', null],
    ['c', Buffer.from('c')],
    ['d', large(2)],
  ];
  const built = build(pairs, 4 * KiB);
  const read = vi.fn(readerOf(built.content));
  const file = open(built, read, 2 * MiB);
  const hex = (list) => list.map(([key, value]) => [key, value?.toString('hex')]);

  for (let count = 0; count < 10; count += 1) {
    expect([...file.range({ start: 'b', end: 'd' }, false)]).toEqual(pairs.slice(1, 3));
  }

  // One read for the index and filter, and one for the data block.
  expect(read).toHaveBeenCalledTimes(2);
  expect(hex([...file.range(everything, false)])).toEqual(hex(pairs));
  expect(hex([...file.range(everything, true)])).toEqual(hex(pairs.toReversed()));
});
