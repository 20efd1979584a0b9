import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { describe, expect, onTestFinished, test, vi } from 'vitest';
import { formatVersion, seal } from '../base/envelope.ts';
import { checkpointKey } from '../store/inspect.ts';
import { CheckedStore, uncheckedMarker } from './checked-store.ts';
import { fillStore } from './testing/fill-store.ts';
import { eventually, RecordingLogger, temporaryFolder, temporaryPath } from './testing/setup.ts';

async function setUp(options = {}, changes = []) {
  const folder = temporaryFolder();
  const logger = new RecordingLogger();
  const store = new CheckedStore(folder, logger, { patienceMs: 600_000, ...options });

  onTestFinished(() => store.close());
  await fillStore(folder, changes);

  return {
    folder,
    logger,
    store,
    path: folder.file('store.mdb'),
    has: (name) => existsSync(folder.file(name)),
  };
}

const hasData = (engine) => engine.current.get('dkey-7') !== undefined;

function flip(bytes, text) {
  bytes[bytes.lastIndexOf(text)] ^= 1;

  return bytes;
}

test('a sound store is kept, byte for byte', async () => {
  const { store, path, logger } = await setUp();
  const before = readFileSync(path);

  expect(hasData(await store.open(vi.fn()))).toBe(true);
  expect(readFileSync(path).equals(before)).toBe(true);
  expect(logger.text).toBe('');
});

test.each([
  ['a flipped bit in a value', (bytes) => flip(bytes, 'value-1234')],
  ['a flipped bit in a key', (bytes) => flip(bytes, 'key-1234')],
  ['half of it cut off', (bytes) => bytes.subarray(0, bytes.length / 2)],
  ['all but a few bytes cut off', (bytes) => bytes.subarray(0, 100)],
  ['its header overwritten', (bytes) => bytes.fill('x', 0, 64)],
  ['its pages overwritten', (bytes) => bytes.fill(0xff, bytes.length / 2)],
])('a store with %s is set aside', async (_what, damage) => {
  const { store, path, logger, has } = await setUp();

  writeFileSync(path, damage(readFileSync(path)));

  expect(hasData(await store.open(vi.fn()))).toBe(false);
  expect(has('store.damaged')).toBe(true);
  expect(logger.text).toMatch(/the store is damaged/);
});

test('a store of a newer format is refused, and left as it is', async () => {
  const newer = seal(Buffer.from('unknown'), formatVersion + 1);
  const { store, path } = await setUp({}, [[checkpointKey, newer]]);
  const before = readFileSync(path);

  await expect(store.open(vi.fn())).rejects.toThrow(/newer than this version/);
  expect(readFileSync(path).equals(before)).toBe(true);
});

describe('with a checker that the test directs', () => {
  /** The script may `say` a report, and wait for the test to `release` it. */
  function direct(script) {
    const folder = temporaryPath();
    const program = join(folder, 'checker.cjs');
    const gate = join(folder, 'gate');

    writeFileSync(
      program,
      `const fs = require('node:fs');
       const say = (kind) => fs.writeSync(1, JSON.stringify({ kind, cause: 'directed' }) + '\\n');
       const wait = (then) =>
         fs.existsSync(${JSON.stringify(gate)}) ? then() : setTimeout(wait, 5, then);
       ${script}`,
    );

    return { program, release: () => writeFileSync(gate, '') };
  }

  const slowly = (verdict) => `say('started'); say('reading'); wait(() => say('${verdict}'));`;

  test('a hang is damage', async () => {
    const { program } = direct(`say('started'); wait();`);
    const { store, logger } = await setUp({ program, hangMs: 2000, patienceMs: 0 });

    expect(hasData(await store.open(vi.fn()))).toBe(false);
    expect(logger.text).toMatch(/its check hung/);
  });

  test.each([
    ['killed from outside', `say('started'); process.kill(process.pid, 'SIGKILL');`],
    ['that fails to load', `require('./missing');`],
    ['that crashes before it has begun', `process.kill(process.pid, 'SIGSEGV');`],
  ])('a checker %s proves nothing', async (_what, script) => {
    const { store, logger } = await setUp(direct(script));

    expect(hasData(await store.open(vi.fn()))).toBe(true);
    expect(logger.text).toMatch(/was not checked/);
  });

  test.each([
    ['sound', []],
    ['damaged', [['directed']]],
  ])('a long check goes on behind a marker, until it says %s', async (verdict, reports) => {
    const { program, release } = direct(slowly(verdict));
    const { store, has } = await setUp({ program, patienceMs: 0 });
    const onDamage = vi.fn();

    expect(hasData(await store.open(onDamage))).toBe(true);
    expect(has(uncheckedMarker)).toBe(true);

    release();
    await eventually(() => expect(has(uncheckedMarker)).toBe(false));
    expect(onDamage.mock.calls).toEqual(reports);
  });

  test('a verdict on a file that has since been replaced is dropped', async () => {
    const { program, release } = direct(slowly('damaged'));
    const { store, has } = await setUp({ program, patienceMs: 0 });
    const onDamage = vi.fn();

    (await store.open(onDamage)).discard();
    release();

    await eventually(() => expect(has(uncheckedMarker)).toBe(false));
    expect(onDamage).not.toHaveBeenCalled();
  });

  test('a start that finds the marker waits for the verdict', async () => {
    const script = `say('started'); say('reading'); setTimeout(say, 200, 'damaged');`;
    const { store, folder, has } = await setUp({ ...direct(script), patienceMs: 0 });

    writeFileSync(folder.file(uncheckedMarker), '');

    expect(hasData(await store.open(vi.fn()))).toBe(false);
    expect(has(uncheckedMarker)).toBe(false);
  });

  test('an orderly stop ends the check and takes the marker away', async () => {
    const { store, has } = await setUp({ ...direct(slowly('sound')), patienceMs: 0 });

    await store.open(vi.fn());
    await store.close();

    expect(has(uncheckedMarker)).toBe(false);
  });
});
