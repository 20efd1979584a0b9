import { deepStrictEqual } from 'node:assert';
import { expect, test } from 'vitest';
import { KiB } from '../../base/limits.ts';
import { endOfKeys, includes } from './ranges.ts';
import { changeStream } from './store.ts';
import { comparePlaces, lastIndex } from './stream-format.ts';
import { everything, listOf, textOf, topics } from './testing/records.ts';
import { Rig } from './testing/rig.ts';

const letters = ['\x00', 'a', 'b', '\xff'];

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
        this.saved = rig.store.checkpointLogId.position;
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

  /** A replay must come to the same hashes, though checkpoints and compactions fall elsewhere. */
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
    sometimes(0.1, () => rig.process.run(() => rig.store.lsmTree.reclaim()));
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
  'the store equals a map through checkpoints, compactions, full disks and power cuts (seed %i)',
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
