import { randomBytes } from 'node:crypto';
import { readdirSync, readFileSync, truncateSync, writeFileSync } from 'node:fs';
import { setImmediate as nextTurn } from 'node:timers/promises';
import fc from 'fast-check';
import { expect, onTestFinished, test, vi } from 'vitest';
import { MiB } from '../base/limits.ts';
import { LmdbEngine } from './store-engine.ts';
import { eventually, temporaryFolder, write } from './testing/setup.ts';

function open(folder = temporaryFolder()) {
  const onDamage = vi.fn();
  const engine = new LmdbEngine(folder, onDamage);

  onTestFinished(() => engine.close());

  return { folder, engine, onDamage };
}

const put = (backing, key, text) => write(backing, [[key, Buffer.from(text)]]);
const contents = (reader) => [...reader.range('', '\xff', false)].map((pair) => pair.join('='));

test('it reads as a sorted map would, for any bytes, in both directions', async () => {
  const { engine } = open();
  const model = new Map();
  const unit = fc.constantFrom('\x00', '\x01', '\x05', 'a', '\x7f', '\x80', '\xff');
  const bound = fc.string({ unit, maxLength: 3 });
  const key = fc.tuple(unit, bound, fc.constantFrom('', 'z'.repeat(1400))).map((p) => p.join(''));
  const value = fc.uint8Array().map((bytes) => Buffer.from(bytes));
  const changes = fc.array(fc.tuple(key, fc.option(value, { nil: undefined })));
  const ranges = fc.array(fc.tuple(fc.oneof(bound, key), fc.oneof(bound, key)), { minLength: 5 });

  await fc.assert(
    fc.asyncProperty(changes, ranges, async (batch, bounds) => {
      expect(await write(engine.current, batch)).toBe(true);

      for (const [name, bytes] of batch) {
        void (bytes === undefined ? model.delete(name) : model.set(name, bytes));
      }

      const sorted = [...model].sort(([one], [other]) => (one < other ? -1 : 1));

      for (const [start, end] of bounds) {
        const expected = sorted.filter(([name]) => start <= name && name < end);

        expect([...engine.current.range(start, end, false)]).toEqual(expected);
        expect([...engine.current.range(start, end, true)]).toEqual(expected.toReversed());
        expect(engine.current.get(start)).toEqual(model.get(start));
      }
    }),
    { numRuns: 60, endOnFailure: true },
  );
});

test('values of any size may be kept by their reader, through later reads and a discard', async () => {
  const { engine } = open();
  const values = [0, 10, 5000, 40_000, 3 * MiB].map((size) => randomBytes(size));

  await write(
    engine.current,
    values.map((value, index) => [`key${index}`, value]),
  );

  const got = values.map((_, index) => engine.current.get(`key${index}`));
  const scanned = [...engine.current.range('key', 'kez', false)].map(([, value]) => value);

  engine.discard();

  for (const [index, value] of values.entries()) {
    expect(got[index].equals(value)).toBe(true);
    expect(scanned[index].equals(value)).toBe(true);
  }
});

test('a pin sees no later write, also when taken before the first', async () => {
  const { engine } = open();
  const blank = engine.current.pin();

  await put(engine.current, 'a', 'old');

  const pin = engine.current.pin();

  await put(engine.current, 'a', 'new');
  await put(engine.current, 'b', 'new');

  expect(contents(blank)).toEqual([]);
  expect(contents(pin)).toEqual(['a=old']);
  expect(String(pin.get('a'))).toBe('old');
  expect(contents(engine.current)).toEqual(['a=new', 'b=new']);

  pin.release();
  pin.release();
});

test('ranges that are dropped half read do not use up the readers', async () => {
  const { engine } = open();

  await put(engine.current, 'z', 'last');

  for (let round = 0; round < 200; round += 1) {
    await put(engine.current, 'a', `${round}`);

    const { value } = engine.current.range('a', '\xff', false)[Symbol.iterator]().next();

    expect(value.join('=')).toBe(`a=${round}`);
  }
});

test('a promoted backing takes the place of the old, in this run and the next', async () => {
  const { folder, engine } = open();

  await put(engine.current, 'old', '1');

  const pin = engine.current.pin();
  const oldWriteDone = vi.fn();

  for (const round of ['first', 'second']) {
    await put(engine.stage(), round, '2');
    engine.current.write([['late', Buffer.from('3')]], oldWriteDone);
    engine.promote();
  }

  pin.release();
  await put(engine.current, 'third', '4');
  expect(contents(engine.current)).toEqual(['second=2', 'third=4']);

  await engine.close();
  expect(contents(open(folder).engine.current)).toEqual(['second=2', 'third=4']);
  expect(oldWriteDone).not.toHaveBeenCalled();
});

test('a staged backing is dropped by staging again, and by a restart', async () => {
  const { folder, engine } = open();
  const done = vi.fn();

  await put(engine.current, 'kept', '1');
  engine.stage().write([['abandoned', Buffer.from('2')]], done);

  const staged = engine.stage();

  await put(staged, 'second', '3');
  await nextTurn();
  expect(contents(staged)).toEqual(['second=3']);
  expect(done).not.toHaveBeenCalled();

  await engine.close();
  expect(contents(open(folder).engine.current)).toEqual(['kept=1']);
  expect(readdirSync(folder.path).sort()).toEqual(['lock', 'store.mdb', 'store.mdb-lock']);
});

test('discarding keeps the last damaged file aside, and leaves an empty backing', async () => {
  const { folder, engine } = open();

  for (const text of ['first damage', 'second damage']) {
    await put(engine.current, 'key', text);
    engine.discard();
    expect(contents(engine.current)).toEqual([]);
  }

  expect(readFileSync(folder.file('store.damaged')).includes('second damage')).toBe(true);
});

test('a file cut to nothing is an empty store', async () => {
  const { folder, engine } = open();

  await put(engine.current, 'old', '1');
  await engine.close();
  truncateSync(folder.file('store.mdb'), 0);

  const { current } = open(folder).engine;

  await put(current, 'new', '2');
  expect(contents(current)).toEqual(['new=2']);
});

test('damage makes a read throw, and a write report it, and a discard ends both', async () => {
  const { folder, engine } = open();
  const path = folder.file('store.mdb');

  await put(engine.current, 'key', 'value');
  await engine.close();

  // All but the two pages that say where the others are.
  const bytes = readFileSync(path);
  writeFileSync(path, bytes.fill(0, (2 * bytes.length) / 3));

  const { engine: damaged, onDamage } = open(folder);
  const done = vi.fn();

  expect(() => damaged.current.get('key')).toThrow(/MDB_CORRUPTED/);

  damaged.current.write([['key', Buffer.from('new')]], done);
  await eventually(() => expect(onDamage).toHaveBeenCalled());
  expect(done).not.toHaveBeenCalled();

  damaged.discard();
  expect(await put(damaged.current, 'key', 'new')).toBe(true);
});
