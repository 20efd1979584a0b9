import {
  linkSync,
  readdirSync,
  readFileSync,
  readlinkSync,
  statSync,
  writeFileSync,
} from 'node:fs';
import { expect, onTestFinished, test, vi } from 'vitest';
import { eventually } from '../../platform/testing/setup.ts';
import { FatalError, UnreadableError } from '../base/failure.ts';
import { MiB } from '../base/limits.ts';
import { FileDisk } from './disk.ts';
import { cannot } from './errors.ts';
import { temporaryFolder } from './testing/temporary-folder.ts';

function setUp() {
  const folder = temporaryFolder();
  const disk = new FileDisk(folder);

  onTestFinished(() => disk.close());

  return {
    folder,
    disk,
    allocate: (name, bytes, recycle) =>
      new Promise((done) => disk.allocate(name, bytes, recycle, done)),
    create: (name, content) => new Promise((done) => disk.create(name, content, done)),
    write: (name, ...writes) => new Promise((done) => disk.write(name, writes, done)),
  };
}

const at = (offset, text) => ({ offset, bytes: Buffer.from(text) });

test('a missing file has no size and reads as empty, and reading does not create it', () => {
  const { disk } = setUp();

  expect(disk.size('none')).toBeUndefined();
  expect(disk.read('none', 0, 10)).toHaveLength(0);
  expect(disk.list()).not.toContain('none');
});

test('a read stops at the end of the file, however much is asked for', () => {
  const { disk } = setUp();

  disk.writeNow('file', [at(0, 'abc'), at(3, 'def')]);

  expect(disk.read('file', 4, 2 ** 40).toString()).toBe('ef');
  expect(disk.read('file', 100, 1)).toHaveLength(0);
});

test('an allocated file is zeros, with all of its blocks', async () => {
  const { folder, allocate } = setUp();
  const bytes = 2 * MiB + 5;

  expect(await allocate('log', bytes)).toBe(true);
  expect(readFileSync(folder.file('log')).equals(Buffer.alloc(bytes))).toBe(true);
  expect(statSync(folder.file('log')).blocks * 512).toBeGreaterThanOrEqual(bytes);
});

test('a recycled file keeps its bytes, and its old name is free for another', async () => {
  const { disk, allocate, write } = setUp();

  await allocate('old', 8);
  await write('old', at(0, 'ab'), at(6, 'yz'));
  await allocate('new', 8, 'old');
  expect(disk.size('old')).toBeUndefined();

  disk.writeNow('old', [at(0, 'other')]);
  expect(disk.read('new', 0, 8).toString()).toBe('ab\0\0\0\0yz');
});

test('a file that a crash left unfinished is removed by the next allocation', async () => {
  const { folder, disk, allocate } = setUp();

  writeFileSync(folder.file('unfinished.log-1'), 'half');
  await allocate('log-2', 8);

  expect(disk.list().sort()).toEqual(['lock', 'log-2']);
});

test('a created file has its name only once it is whole, and can be renamed', async () => {
  const { disk } = setUp();
  const content = Buffer.alloc(MiB + 1, 'abc');
  const created = new Promise((done) => disk.create('first', content, done));

  expect(disk.size('first')).toBeUndefined();
  expect(await created).toBe(true);
  expect(disk.read('first', 0, 2 * MiB).equals(content)).toBe(true);

  disk.rename([['first', 'second']]);

  expect(disk.list().sort()).toEqual(['lock', 'second']);
  expect(disk.read('first', 0, 3)).toHaveLength(0);
  expect(disk.read('second', 0, 3).toString()).toBe('abc');
});

async function withLargeFile() {
  const parts = setUp();
  const freeBytes = vi.spyOn(parts.folder, 'freeBytes').mockReturnValue(2 ** 40);

  parts.disk.freeBytes();
  await parts.create('old', Buffer.alloc(3 * MiB, 'o'));

  return { ...parts, freeBytes, inodeOf: (name) => statSync(parts.folder.file(name)).ino };
}

test('a removed file is written over, but only once no power cut can bring it back', async () => {
  const { disk, folder, create, inodeOf } = await withLargeFile();
  const inode = inodeOf('old');
  const content = Buffer.alloc(2 * MiB + 1, 'new');

  disk.remove('old');
  expect(disk.size('old')).toBeUndefined();

  await create('first', content);
  await create('second', content);

  expect(inodeOf('first')).not.toBe(inode);
  expect(inodeOf('second')).toBe(inode);
  expect(readFileSync(folder.file('second')).equals(content)).toBe(true);
  expect(disk.list().sort()).toEqual(['first', 'lock', 'second']);
});

test('a removed file that has another link is left alone', async () => {
  const { disk, folder } = await withLargeFile();

  linkSync(folder.file('old'), folder.file('copy'));
  disk.remove('old');

  expect(disk.list().sort()).toEqual(['copy', 'lock']);
});

test.each([
  ['the disk fills', ({ disk, freeBytes }) => freeBytes.mockReturnValue(MiB) && disk.freeBytes()],
  ['it goes unused', () => vi.advanceTimersByTime(10_000)],
  ['the disk is closed', ({ disk }) => disk.close()],
])('a spare file is deleted when %s', async (_when, bringAbout) => {
  const parts = await withLargeFile();

  vi.useFakeTimers();
  onTestFinished(() => vi.useRealTimers());
  parts.disk.remove('old');
  expect(parts.disk.list()).toHaveLength(2);

  bringAbout(parts);
  expect(parts.disk.list()).toEqual(['lock']);
});

test.each([
  [{ code: 'EIO' }, true],
  [{ errno: -117 }, true],
  [{ code: 'EMFILE' }, false],
  [{ code: 'EACCES' }, false],
])('the error %o counts as corruption: %s', (fields, expected) => {
  const error = cannot('read a file', Object.assign(new Error('no'), fields));

  expect(error).toBeInstanceOf(FatalError);
  expect(error instanceof UnreadableError).toBe(expected);
});

test('writes to one file finish in order, and never inside the call', async () => {
  const { disk, allocate } = setUp();
  const finished = [];
  const numbers = Array.from({ length: 50 }, (_, number) => number);

  await allocate('log', 64);

  for (const number of numbers) {
    disk.write('log', [at(number, 'x')], () => finished.push(number));
  }

  expect(finished).toEqual([]);
  await eventually(() => expect(finished).toEqual(numbers));
});

test.runIf(process.platform === 'linux')(
  'a file removed with writes in flight finishes them, and is then closed',
  async () => {
    const { folder, disk, allocate, write } = setUp();
    const isOpen = (descriptor) => {
      try {
        return readlinkSync(`/proc/self/fd/${descriptor}`) === `${folder.file('log')} (deleted)`;
      } catch {
        return false;
      }
    };

    await allocate('log', 64);

    const writes = [write('log', at(0, 'one')), write('log', at(8, 'two'))];

    disk.remove('log');
    expect(readdirSync('/proc/self/fd').some(isOpen)).toBe(true);

    disk.writeNow('log', [at(0, 'new')]);
    await Promise.all(writes);

    expect(readFileSync(folder.file('log'), 'utf8')).toBe('new');
    await eventually(() => expect(readdirSync('/proc/self/fd').some(isOpen)).toBe(false));
  },
);

test('a write that fails is fatal, and names the file', () => {
  const { disk } = setUp();
  const write = () => disk.write('none', [at(0, 'x')], () => {});

  expect(write).toThrow(FatalError);
  expect(write).toThrow(/Cannot write .*none: no such file/);
});
