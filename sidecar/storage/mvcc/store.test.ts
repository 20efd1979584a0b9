import { deepStrictEqual } from 'node:assert';
import { expect, test } from 'vitest';
import { KiB } from '../../base/limits.ts';
import { StoreDamage } from '../lsm/pairs.ts';
import { columnFamilies } from './record.ts';
import { everything, listOf, topics } from './testing/records.ts';
import { StoreFixture } from './testing/store-fixture.ts';

const dayMs = 24 * 3_600_000;

/** Returns the most that the disk held. */
function churn(fixture, rounds, changeOf) {
  let mostBytes = 0;

  for (let round = 0; round < rounds; round += 1) {
    fixture.apply(changeOf(round));
    fixture.checkpoint();
    fixture.runFor(200);
    mostBytes = Math.max(mostBytes, fixture.diskBytes);
  }

  return mostBytes;
}

const value = 'v'.repeat(500);
const roomyFiles = { storeFileBytes: 8 * KiB, blockBytes: KiB, snapshotMemoryBytes: 0 };
const eight = (make) => Array.from({ length: 8 }, (_, index) => make(index));

test.each([
  ['overwrites', () => ({ writes: eight((index) => [`${index}`, value]) })],
  ['messages', () => ({ messages: eight((index) => [topics[index % 2], value]) })],
  [
    'a queue',
    (round) => ({
      writes: [
        ...eight((index) => [`${round}/${index}`, value]),
        ...eight((index) => [`${round - 1}/${index}`, undefined]),
      ],
    }),
  ],
])('400 KB of %s never take 64 KiB of disk', (_what, changeOf) => {
  expect(churn(new StoreFixture(1, roomyFiles), 100, changeOf)).toBeLessThan(64 * KiB);
});

test('read results and pinned snapshots stay valid when their memtable is reused', () => {
  const fixture = new StoreFixture(1, { ...roomyFiles, checkpointBytes: 64 * KiB });
  const setAll = (round) => ({ writes: eight((index) => [`${index}`, `${round}`.repeat(500)]) });
  const all = (revision, round) =>
    eight((index) => [`${index}`, `${revision}:${round.repeat(500)}`]);

  fixture.apply(setAll('a'));

  const read = [...fixture.store.latestIn(everything)];

  churn(fixture, 1, () => setAll('b'));
  fixture.apply(setAll('c'));

  const [pin, other] = [fixture.store.pin(3), fixture.store.pin(3)];

  other.release();
  other.release();
  churn(fixture, 4, setAll);

  expect(listOf(read)).toEqual(all(1, 'a'));
  expect(listOf(pin.read(everything, false))).toEqual(all(3, 'c'));
});

test('the disk space of deleted keys is reclaimed, and so is that of their tombstones', () => {
  const fixture = new StoreFixture(1, roomyFiles);
  const setAll = (to) => (round) => ({
    writes: eight((index) => [`${round}/${index}/${value}`, to]),
  });

  expect(churn(fixture, 30, setAll(''))).toBeGreaterThan(120_000);

  churn(fixture, 30, setAll(undefined));

  // What stays is the history of changes, and its tombstones.
  expect(fixture.store.lsmTree.current.tree(columnFamilies.data).runs).toEqual([]);
  expect(fixture.diskBytes).toBeLessThan(48 * KiB);
});

test("a busy stream's expired files are dropped without being rewritten", () => {
  const fixture = new StoreFixture(1, roomyFiles);

  churn(fixture, 40, () => ({ messages: eight(() => ['t', value]) }));

  expect(fixture.store.lsmTree.current.tree(columnFamilies.streamChunks).runs.length).toBeLessThan(
    4,
  );
  expect(fixture.counters.storeWrittenBytes).toBeLessThan(1.3 * 40 * 8 * value.length);
});

test('no deleted key comes back at any step of a compaction, in memory or on the disk', () => {
  const fixture = new StoreFixture(1, { snapshotMemoryBytes: 0 });
  const keys = Array.from({ length: 90 }, (_, index) => `${100 + index}`);
  const deleted = keys.filter((_, index) => index % 5 !== 0);
  const keysIn = (version) =>
    keys.filter((key) => version.get(columnFamilies.data, key) !== undefined);
  const runs = () => fixture.store.lsmTree.current.tree(columnFamilies.data).runs;
  let wasMidway = false;

  churn(fixture, 1, () => ({ writes: keys.map((key) => [key, value.slice(300)]) }));

  // Several runs of deletes, so that some are used up before the run that they hide.
  for (let from = 0; from < deleted.length; from += 24) {
    let isSaved = false;

    fixture.apply({ writes: deleted.slice(from, from + 24).map((key) => [key, undefined]) });
    fixture.checkpoint(() => {
      isSaved = true;
    });

    for (let step = 0; step < 60; step += 1) {
      fixture.runFor(0.5);
      fixture.store.lsmTree.reclaim();
      wasMidway ||= runs().some(({ compactedThrough }) => compactedThrough !== '');

      const onDisk = fixture.load();

      for (const version of [fixture.store.lsmTree.current, onDisk]) {
        const gone = deleted.slice(0, 24 * (version.checkpoint.revision - 1));

        deepStrictEqual(
          keysIn(version),
          keys.filter((key) => !gone.includes(key)),
        );
      }
    }

    expect(isSaved).toBe(true);
  }

  expect(wasMidway).toBe(true);
});

test('a version that had no room for its manifest is saved once room is reclaimed', () => {
  const fixture = new StoreFixture(1);
  const { lsmTree } = fixture.store;

  fixture.apply({ writes: [['key', value]] });
  fixture.checkpoint();

  while (lsmTree.current.checkpoint.revision === 0) {
    fixture.runFor(0.001);
  }

  fixture.drive.isFull = true;
  fixture.runFor(100);
  fixture.drive.isFull = false;
  expect(fixture.load().checkpoint.revision).toBe(0);

  lsmTree.reclaim();
  fixture.runFor(100);
  expect(fixture.load().checkpoint.revision).toBe(1);
});

test('damage that no one reads is found at the start, and within a day after that', () => {
  const fixture = new StoreFixture(1);

  churn(fixture, 3, (round) => ({ writes: [[`${round}`, value]] }));
  fixture.runFor(dayMs * 1.1);
  expect(fixture.damage).toEqual([]);

  const [file] = fixture.store.lsmTree.current.tree(columnFamilies.data).runs.at(-1).files;

  fixture.drive.files.get(file.name).durable[20] ^= 1;
  fixture.runFor(dayMs * 1.1);
  expect(fixture.damage).toHaveLength(1);

  fixture.restart();
  fixture.runFor(100);
  expect(fixture.damage).toHaveLength(2);
  expect(() => fixture.store.latest('0')).toThrow(StoreDamage);
});
