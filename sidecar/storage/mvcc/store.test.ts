import { deepStrictEqual } from 'node:assert';
import { expect, test } from 'vitest';
import { KiB } from '../../base/limits.ts';
import { StoreDamage } from '../lsm/pairs.ts';
import { columnFamilies } from './record.ts';
import { everything, listOf, topics } from './testing/records.ts';
import { Rig } from './testing/rig.ts';

const dayMs = 24 * 3_600_000;

/** Returns the most that the disk held. */
function churn(rig, rounds, changeOf) {
  let mostBytes = 0;

  for (let round = 0; round < rounds; round += 1) {
    rig.apply(changeOf(round));
    rig.checkpoint();
    rig.runFor(200);
    mostBytes = Math.max(mostBytes, rig.diskBytes);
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
  expect(churn(new Rig(1, roomyFiles), 100, changeOf)).toBeLessThan(64 * KiB);
});

test('read results and pinned snapshots stay valid when their memtable is reused', () => {
  const rig = new Rig(1, { ...roomyFiles, checkpointBytes: 64 * KiB });
  const setAll = (round) => ({ writes: eight((index) => [`${index}`, `${round}`.repeat(500)]) });
  const all = (revision, round) =>
    eight((index) => [`${index}`, `${revision}:${round.repeat(500)}`]);

  rig.apply(setAll('a'));

  const read = [...rig.store.latestIn(everything)];

  churn(rig, 1, () => setAll('b'));
  rig.apply(setAll('c'));

  const [pin, other] = [rig.store.pin(3), rig.store.pin(3)];

  other.release();
  other.release();
  churn(rig, 4, setAll);

  expect(listOf(read)).toEqual(all(1, 'a'));
  expect(listOf(pin.read(everything, false))).toEqual(all(3, 'c'));
});

test('the disk space of deleted keys is reclaimed, and so is that of their tombstones', () => {
  const rig = new Rig(1, roomyFiles);
  const setAll = (to) => (round) => ({
    writes: eight((index) => [`${round}/${index}/${value}`, to]),
  });

  expect(churn(rig, 30, setAll(''))).toBeGreaterThan(120_000);

  churn(rig, 30, setAll(undefined));

  // What stays is the history of changes, and its tombstones.
  expect(rig.store.lsmTree.current.tree(columnFamilies.data).runs).toEqual([]);
  expect(rig.diskBytes).toBeLessThan(48 * KiB);
});

test("a busy stream's expired files are dropped without being rewritten", () => {
  const rig = new Rig(1, roomyFiles);

  churn(rig, 40, () => ({ messages: eight(() => ['t', value]) }));

  expect(rig.store.lsmTree.current.tree(columnFamilies.streamChunks).runs.length).toBeLessThan(4);
  expect(rig.counters.storeWrittenBytes).toBeLessThan(1.3 * 40 * 8 * value.length);
});

test('no deleted key comes back at any step of a compaction, in memory or on the disk', () => {
  const rig = new Rig(1, { snapshotMemoryBytes: 0 });
  const keys = Array.from({ length: 90 }, (_, index) => `${100 + index}`);
  const deleted = keys.filter((_, index) => index % 5 !== 0);
  const keysIn = (version) =>
    keys.filter((key) => version.get(columnFamilies.data, key) !== undefined);
  const runs = () => rig.store.lsmTree.current.tree(columnFamilies.data).runs;
  let wasMidway = false;

  churn(rig, 1, () => ({ writes: keys.map((key) => [key, value.slice(300)]) }));

  // Several runs of deletes, so that some are used up before the run that they hide.
  for (let from = 0; from < deleted.length; from += 24) {
    let isSaved = false;

    rig.apply({ writes: deleted.slice(from, from + 24).map((key) => [key, undefined]) });
    rig.checkpoint(() => {
      isSaved = true;
    });

    for (let step = 0; step < 60; step += 1) {
      rig.runFor(0.5);
      rig.store.lsmTree.reclaim();
      wasMidway ||= runs().some(({ compactedThrough }) => compactedThrough !== '');

      const onDisk = rig.load();

      for (const version of [rig.store.lsmTree.current, onDisk]) {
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
  const rig = new Rig(1);
  const { lsmTree } = rig.store;

  rig.apply({ writes: [['key', value]] });
  rig.checkpoint();

  while (lsmTree.current.checkpoint.revision === 0) {
    rig.runFor(0.001);
  }

  rig.drive.isFull = true;
  rig.runFor(100);
  rig.drive.isFull = false;
  expect(rig.load().checkpoint.revision).toBe(0);

  lsmTree.reclaim();
  rig.runFor(100);
  expect(rig.load().checkpoint.revision).toBe(1);
});

test('damage that no one reads is found at the start, and within a day after that', () => {
  const rig = new Rig(1);

  churn(rig, 3, (round) => ({ writes: [[`${round}`, value]] }));
  rig.runFor(dayMs * 1.1);
  expect(rig.damage).toEqual([]);

  const [file] = rig.store.lsmTree.current.tree(columnFamilies.data).runs.at(-1).files;

  rig.drive.files.get(file.name).durable[20] ^= 1;
  rig.runFor(dayMs * 1.1);
  expect(rig.damage).toHaveLength(1);

  rig.restart();
  rig.runFor(100);
  expect(rig.damage).toHaveLength(2);
  expect(() => rig.store.latest('0')).toThrow(StoreDamage);
});
