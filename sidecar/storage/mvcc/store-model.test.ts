import { deepStrictEqual } from 'node:assert';
import { expect, test } from 'vitest';
import { KiB } from '../../base/limits.ts';
import { endOfKeys, includes } from './ranges.ts';
import { changeStream } from './store.ts';
import { compareStreamPositions, lastIndex } from './stream-format.ts';
import { everything, listOf, textOf, topics } from './testing/records.ts';
import { StoreFixture } from './testing/store-fixture.ts';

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

  after(stream, position) {
    return this.events.filter(
      (each) => each.stream === stream && compareStreamPositions(each, position) > 0,
    );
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
    this.fixture = new StoreFixture(seed, {
      storeFileBytes: 256 << (seed % 4),
      cacheBytes: KiB << (3 * (seed % 3)),
      snapshotMemoryBytes: 6 * KiB,
      checkpointBytes: 16 * KiB,
    });
    this.random = this.fixture.random;
  }

  key() {
    return this.random.several(1, 3, () => this.random.pick(letters)).join('');
  }

  value() {
    return this.random.id().repeat(this.random.pick([0, 1, 1, 12]));
  }

  write() {
    const { random, fixture } = this;
    const write = () => [this.key(), random.happens(0.35) ? undefined : this.value()];
    const change = {
      writes: new Map(random.several(0, 6, write)),
      messages: random.several(0, 2, () => [random.pick(topics), this.value()]),
    };

    this.model.apply(change);
    fixture.apply(change);
    this.hashes.push(fixture.store.hash);
  }

  checkpoint() {
    const { fixture } = this;

    if (!this.isSaving) {
      this.isSaving = true;
      fixture.checkpoint(() => {
        this.isSaving = false;
        this.saved = fixture.store.checkpointLogId.position;
      });
    }
  }

  pin() {
    const { store } = this.fixture;
    const snapshot = this.snapshot((candidate) => store.history.covers(candidate));

    if (this.pins.push({ snapshot, pin: store.pin(snapshot) }) > 2) {
      this.pins.shift().pin.release();
    }
  }

  /** A replay must come to the same hashes, though checkpoints and compactions fall elsewhere. */
  recover() {
    const { fixture } = this;

    fixture.restart();
    this.pins = [];
    this.isSaving = false;
    expect(fixture.store.revision).toBeGreaterThanOrEqual(this.saved);

    for (const change of this.model.changes.slice(fixture.store.revision)) {
      fixture.apply(change);
      deepStrictEqual(fixture.store.hash, this.hashes[fixture.store.revision]);
    }
  }

  snapshot(isUsable) {
    const { revision } = this.fixture.store;
    let snapshot = Math.max(0, revision - this.random.integer(0, 25));

    while (!isUsable(snapshot)) {
      snapshot += 1;
    }

    return snapshot;
  }

  compareKeys() {
    const { model, random } = this;
    const { store } = this.fixture;
    const snapshot = this.snapshot((candidate) => store.history.covers(candidate));
    const range = {
      start: random.pick(['', this.key()]),
      end: random.pick([endOfKeys, this.key()]),
    };
    const reverse = random.happens(0.5);

    deepStrictEqual(
      listOf(store.scan(range, snapshot, reverse)),
      model.scan(range, snapshot, reverse),
    );

    for (const key of random.several(4, 4, () => this.key())) {
      deepStrictEqual(textOf(store.read(key, snapshot)), model.states[snapshot].get(key));
      deepStrictEqual(textOf(store.latest(key)), model.states.at(-1).get(key));
    }

    for (const { pin, snapshot } of random.some(this.pins, 0.3)) {
      deepStrictEqual(listOf(pin.read(range, reverse)), model.scan(range, snapshot, reverse));
    }
  }

  /** Whether or not the snapshot is still in memory. */
  compareChanges() {
    const { store } = this.fixture;
    const snapshot = this.snapshot((candidate) => candidate >= store.horizon);
    const position = { revision: snapshot, index: lastIndex };
    const changed = this.model.after(changeStream, position).map(({ key }) => key);

    deepStrictEqual([...store.keysChangedAfter(snapshot)], changed);

    for (const key of this.random.several(4, 4, () => this.key())) {
      deepStrictEqual(store.hasChanged(key, snapshot), changed.includes(key));
    }
  }

  compareStream() {
    const { streams } = this.fixture.store;
    const stream = this.random.pick([changeStream, ...topics]);
    const trimmed = streams.trimmedThrough(stream);
    const position = this.random.pick([trimmed, ...this.model.after(stream, trimmed).slice(0, 9)]);

    deepStrictEqual(
      [...streams.after(stream, position)].map((event) => ({
        ...event,
        stream,
        value: event.value?.toString(),
      })),
      this.model.after(stream, position),
    );
  }

  step() {
    const { fixture, random } = this;
    const sometimes = (probability, action) => random.happens(probability) && action();

    this.write();
    sometimes(0.6, () => this.checkpoint());
    sometimes(0.1, () => fixture.process.run(() => fixture.store.lsmTree.reclaim()));
    sometimes(0.05, () => this.pin());
    sometimes(0.03, () => fixture.store.history.expireBefore(fixture.store.revision - 1));
    sometimes(0.04, () =>
      fixture.process.crashAfterSteps(random.integer(1, 20), () => fixture.cutPower()),
    );
    fixture.drive.isFull = random.happens(0.02);
    fixture.runFor(random.logUniform(0.5, 100));

    if (!fixture.process.isAlive) {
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

    expect(trial.fixture.damage).toEqual([]);
    expect(trial.fixture.store.horizon).toBeGreaterThan(0);
    expect(listOf(trial.fixture.store.latestIn(everything))).toEqual(
      trial.model.scan(everything, 200, false),
    );
  },
);
