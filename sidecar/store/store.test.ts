import { deepStrictEqual } from 'node:assert';
import { expect, test } from 'vitest';
import { KiB } from '../base/limits.ts';
import { StoreDamage } from './backing/pairs.ts';
import { endOfKeys, includes } from './ranges.ts';
import { contentOf, revisionOf, spaces } from './record.ts';
import { changeStream } from './store.ts';
import { comparePlaces, lastIndex } from './stream-format.ts';
import { Rig } from './testing/rig.ts';

const everything = { start: '', end: endOfKeys };
const topics = ['t', 'tt'];
const letters = ['\x00', 'a', 'b', '\xff'];
const dayMs = 24 * 3_600_000;

const textOf = (record) => record && `${revisionOf(record)}:${contentOf(record)}`;
const listOf = (pairs) => [...pairs].map(([key, record]) => [key, textOf(record)]);

/** The keys after each revision, and every event. */
class Model {
  changes = [];
  states = [new Map()];
  events = [];

  apply(change) {
    const state = new Map(this.states.at(-1));
    const revision = this.changes.push(change);
    let index = 0;

    for (const [key, value] of change.writes) {
      if (value !== undefined) {
        state.set(key, `${revision}:${value}`);
      }

      if (value !== undefined || state.delete(key)) {
        this.events.push({ stream: changeStream, revision, index, key, value });
      }

      index += 1;
    }

    for (const [stream, value] of change.messages) {
      this.events.push({ stream, revision, index: index++, key: '', value });
    }

    this.states.push(state);
  }

  scan(range, snapshot, reverse) {
    const pairs = [...this.states[snapshot]]
      .filter(([key]) => includes(range, key))
      .sort(([one], [other]) => (one < other ? -1 : 1));

    return reverse ? pairs.reverse() : pairs;
  }

  after(stream, place) {
    return this.events.filter((each) => each.stream === stream && comparePlaces(each, place) > 0);
  }
}

/** Does random things to a store and to its model, and compares them. */
class Trial {
  model = new Model();
  hashes = [0];
  pins = [];
  saved = 0;
  isSaving = false;

  constructor(seed) {
    this.rig = new Rig(seed, {
      storeFileBytes: 256 << (seed % 4),
      cacheBytes: KiB << (3 * (seed % 3)),
      snapshotMemoryBytes: 6 * KiB,
      checkpointBytes: 16 * KiB,
    });
    this.chance = this.rig.chance;
  }

  key() {
    return this.chance.several(1, 3, () => this.chance.pick(letters)).join('');
  }

  value() {
    return this.chance.id().repeat(this.chance.pick([0, 1, 1, 12]));
  }

  write() {
    const { chance, rig } = this;
    const write = () => [this.key(), chance.happens(0.35) ? undefined : this.value()];
    const change = {
      writes: new Map(chance.several(0, 6, write)),
      messages: chance.several(0, 2, () => [chance.pick(topics), this.value()]),
    };

    this.model.apply(change);
    rig.apply(change);
    this.hashes.push(rig.store.hash);
  }

  checkpoint() {
    const { rig } = this;

    if (!this.isSaving) {
      this.isSaving = true;
      rig.checkpoint(() => {
        this.isSaving = false;
        this.saved = rig.store.checkpointMark.position;
      });
    }
  }

  pin() {
    const { store } = this.rig;
    const snapshot = this.snapshot((candidate) => store.history.covers(candidate));

    if (this.pins.push({ snapshot, pin: store.pin(snapshot) }) > 2) {
      this.pins.shift().pin.release();
    }
  }

  /** A replay must come to the same hashes, though checkpoints and merges fall elsewhere. */
  recover() {
    const { rig } = this;

    rig.restart();
    this.pins = [];
    this.isSaving = false;
    expect(rig.store.revision).toBeGreaterThanOrEqual(this.saved);

    for (const change of this.model.changes.slice(rig.store.revision)) {
      rig.apply(change);
      deepStrictEqual(rig.store.hash, this.hashes[rig.store.revision]);
    }
  }

  snapshot(isUsable) {
    const { revision } = this.rig.store;
    let snapshot = Math.max(0, revision - this.chance.integer(0, 25));

    while (!isUsable(snapshot)) {
      snapshot += 1;
    }

    return snapshot;
  }

  compareKeys() {
    const { model, chance } = this;
    const { store } = this.rig;
    const snapshot = this.snapshot((candidate) => store.history.covers(candidate));
    const range = {
      start: chance.pick(['', this.key()]),
      end: chance.pick([endOfKeys, this.key()]),
    };
    const reverse = chance.happens(0.5);

    deepStrictEqual(
      listOf(store.scan(range, snapshot, reverse)),
      model.scan(range, snapshot, reverse),
    );

    for (const key of chance.several(4, 4, () => this.key())) {
      deepStrictEqual(textOf(store.read(key, snapshot)), model.states[snapshot].get(key));
      deepStrictEqual(textOf(store.latest(key)), model.states.at(-1).get(key));
    }

    for (const { pin, snapshot } of chance.some(this.pins, 0.3)) {
      deepStrictEqual(listOf(pin.read(range, reverse)), model.scan(range, snapshot, reverse));
    }
  }

  /** Whether or not the snapshot is still in memory. */
  compareChanges() {
    const { store } = this.rig;
    const snapshot = this.snapshot((candidate) => candidate >= store.horizon);
    const place = { revision: snapshot, index: lastIndex };
    const changed = this.model.after(changeStream, place).map(({ key }) => key);

    deepStrictEqual([...store.keysChangedAfter(snapshot)], changed);

    for (const key of this.chance.several(4, 4, () => this.key())) {
      deepStrictEqual(store.hasChanged(key, snapshot), changed.includes(key));
    }
  }

  compareStream() {
    const { streams } = this.rig.store;
    const stream = this.chance.pick([changeStream, ...topics]);
    const trimmed = streams.trimmedThrough(stream);
    const place = this.chance.pick([trimmed, ...this.model.after(stream, trimmed).slice(0, 9)]);

    deepStrictEqual(
      [...streams.after(stream, place)].map((event) => ({
        ...event,
        stream,
        value: event.value?.toString(),
      })),
      this.model.after(stream, place),
    );
  }

  step() {
    const { rig, chance } = this;
    const sometimes = (probability, action) => chance.happens(probability) && action();

    this.write();
    sometimes(0.6, () => this.checkpoint());
    sometimes(0.1, () => rig.process.run(() => rig.store.backing.reclaim()));
    sometimes(0.05, () => this.pin());
    sometimes(0.03, () => rig.store.history.expireBefore(rig.store.revision - 1));
    sometimes(0.04, () => rig.process.lightFuse(chance.integer(1, 20), () => rig.cutPower()));
    rig.drive.isFull = chance.happens(0.02);
    rig.runFor(chance.spread(0.5, 100));

    if (!rig.process.isAlive) {
      this.recover();
    }

    this.compareKeys();
    this.compareChanges();
    this.compareStream();
  }
}

test.each([1, 2, 3, 4])(
  'the store equals a map through checkpoints, merges, full disks and power cuts (seed %i)',
  (seed) => {
    const trial = new Trial(seed);

    for (let step = 0; step < 200; step += 1) {
      trial.step();
    }

    expect(trial.rig.damage).toEqual([]);
    expect(trial.rig.store.horizon).toBeGreaterThan(0);
    expect(listOf(trial.rig.store.latestIn(everything))).toEqual(
      trial.model.scan(everything, 200, false),
    );
  },
);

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

test('what was read, and a pin, outlast the writes that take over the memory of theirs', () => {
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

test('the room of deleted keys comes back, and so does that of the deletes', () => {
  const rig = new Rig(1, roomyFiles);
  const setAll = (to) => (round) => ({
    writes: eight((index) => [`${round}/${index}/${value}`, to]),
  });

  expect(churn(rig, 30, setAll(''))).toBeGreaterThan(120_000);

  churn(rig, 30, setAll(undefined));

  // What stays is the history of changes, and its tombstones.
  expect(rig.store.backing.current.tree(spaces.data).runs).toEqual([]);
  expect(rig.diskBytes).toBeLessThan(48 * KiB);
});

test("a busy stream's lapsed files are dropped without being rewritten", () => {
  const rig = new Rig(1, roomyFiles);

  churn(rig, 40, () => ({ messages: eight(() => ['t', value]) }));

  expect(rig.store.backing.current.tree(spaces.streamChunks).runs.length).toBeLessThan(4);
  expect(rig.counters.storeWrittenBytes).toBeLessThan(1.3 * 40 * 8 * value.length);
});

test('no deleted key comes back at any step of a merge, in memory or on the disk', () => {
  const rig = new Rig(1, { snapshotMemoryBytes: 0 });
  const keys = Array.from({ length: 90 }, (_, index) => `${100 + index}`);
  const doomed = keys.filter((_, index) => index % 5 !== 0);
  const keysIn = (version) => keys.filter((key) => version.get(spaces.data, key) !== undefined);
  const runs = () => rig.store.backing.current.tree(spaces.data).runs;
  let wasMidway = false;

  churn(rig, 1, () => ({ writes: keys.map((key) => [key, value.slice(300)]) }));

  // Several runs of deletes, so that some are used up before the run that they hide.
  for (let from = 0; from < doomed.length; from += 24) {
    let isSaved = false;

    rig.apply({ writes: doomed.slice(from, from + 24).map((key) => [key, undefined]) });
    rig.checkpoint(() => {
      isSaved = true;
    });

    for (let step = 0; step < 60; step += 1) {
      rig.runFor(0.5);
      rig.store.backing.reclaim();
      wasMidway ||= runs().some(({ movedThrough }) => movedThrough !== '');

      const onDisk = rig.load();

      for (const version of [rig.store.backing.current, onDisk]) {
        const gone = doomed.slice(0, 24 * (version.checkpoint.revision - 1));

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
  const { backing } = rig.store;

  rig.apply({ writes: [['key', value]] });
  rig.checkpoint();

  while (backing.current.checkpoint.revision === 0) {
    rig.runFor(0.001);
  }

  rig.drive.isFull = true;
  rig.runFor(100);
  rig.drive.isFull = false;
  expect(rig.load().checkpoint.revision).toBe(0);

  backing.reclaim();
  rig.runFor(100);
  expect(rig.load().checkpoint.revision).toBe(1);
});

test('damage that no one reads is found at the start, and within a day after that', () => {
  const rig = new Rig(1);

  churn(rig, 3, (round) => ({ writes: [[`${round}`, value]] }));
  rig.runFor(dayMs * 1.1);
  expect(rig.damage).toEqual([]);

  const [file] = rig.store.backing.current.tree(spaces.data).runs.at(-1).files;

  rig.drive.files.get(file.name).durable[20] ^= 1;
  rig.runFor(dayMs * 1.1);
  expect(rig.damage).toHaveLength(1);

  rig.restart();
  rig.runFor(100);
  expect(rig.damage).toHaveLength(2);
  expect(() => rig.store.latest('0')).toThrow(StoreDamage);
});
