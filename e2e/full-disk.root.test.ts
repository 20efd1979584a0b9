import { execFileSync } from 'node:child_process';
import { closeSync, mkdtempSync, openSync, rmSync, writeSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { eventually } from '../platform/testing/setup.ts';
import { KiB, MiB } from '../sidecar/base/limits.ts';
import { FileDisk } from '../sidecar/host/disk.ts';
import { temporaryFolder } from '../sidecar/host/testing/temporary-folder.ts';
import { createCluster, leaderFirst, startAll } from './testing/cluster.ts';
import { expectContents, fill, get, putOf } from './testing/data.ts';

function mountDisk(size) {
  const path = mkdtempSync(join(tmpdir(), 'quorate-disk-'));
  const ballast = join(path, 'ballast');

  execFileSync('mount', ['-t', 'tmpfs', '-o', `size=${size}`, 'tmpfs', path]);
  onTestFinished(() => {
    execFileSync('umount', ['--lazy', path]);
    rmSync(path, { recursive: true });
  });

  return {
    folder: join(path, 'data'),
    fillUp() {
      const file = openSync(ballast, 'a');

      expect(() => {
        while (true) {
          writeSync(file, Buffer.alloc(MiB));
        }
      }).toThrow(/ENOSPC/);
      closeSync(file);
    },
    makeRoom: () => rmSync(ballast),
  };
}

test('an allocation that does not fit says so and leaves nothing behind', async () => {
  const disk = new FileDisk(temporaryFolder(mountDisk('4m').folder));
  const allocate = (bytes) => new Promise((done) => disk.allocate('log', bytes, undefined, done));

  expect(await allocate(8 * MiB)).toBe(false);
  expect(disk.list()).toEqual(['lock']);
  expect(await allocate(3 * MiB)).toBe(true);
});

test('a file that does not fit leaves nothing behind, and is made once there is room', async () => {
  const { folder, fillUp, makeRoom } = mountDisk('8m');
  const disk = new FileDisk(temporaryFolder(folder));
  const create = (name, content) => new Promise((done) => disk.create(name, content, done));

  onTestFinished(() => disk.close());

  expect(await create('first', Buffer.from('kept'))).toBe(true);
  expect(await create('second', Buffer.alloc(16 * MiB))).toBe(false);

  fillUp();
  expect(await create('second', Buffer.from('small'))).toBe(false);
  expect(disk.list().sort()).toEqual(['first', 'lock']);
  expect(String(disk.read('first', 0, 10))).toBe('kept');

  makeRoom();
  expect(await create('second', Buffer.alloc(MiB))).toBe(true);
  expect(disk.size('second')).toBe(MiB);
});

test('the log stays bounded with a member down; a full disk refuses writes, not reads', async () => {
  const disk = mountDisk('96m');
  const all = await createCluster().addFounders(['a', 'b', 'c'], {
    'log-kept': '1MiB',
    'disk-reserve': '4MiB',
  });
  const [full, other, down] = all;

  full.flags['data-dir'] = disk.folder;
  await startAll(all);
  await down.kill();
  await leaderFirst([full, other]);

  const written = await fill(full, 'key', 160, 64 * KiB);

  await eventually(async () => expect((await full.status()).logBytes).toBeLessThan(4 * MiB));
  disk.fillUp();

  // The group needs this disk for its majority, so the other member must refuse too.
  for (const sidecar of [full, other]) {
    await eventually(async () => {
      const request = { mutations: [putOf('key-0', Buffer.alloc(64 * KiB, '<key-0>'))] };

      await expect(sidecar.client.call('Store.Commit', request)).rejects.toMatchObject({
        reason: 'DISK_FULL',
      });
    });
    expect(await get(sidecar, 'key-1')).toMatch(/^<key-1>/);
  }

  expect((await other.status()).members).toContainEqual(
    expect.objectContaining({ name: full.name, diskFull: true }),
  );

  // It even starts on a full disk.
  await full.kill();
  full.start();
  await expectContents([full], written);

  disk.makeRoom();
  Object.assign(written, await fill(full, 'later', 20, 64 * KiB));
  await startAll([down]);
  await expectContents(all, written);
  expect(full.log).not.toMatch(/^\s+at /m);
});
