import { readdirSync, readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { eventually } from '../platform/testing/setup.ts';
import { KiB, MiB } from '../sidecar/base/limits.ts';
import { leaderFirst, startAll, startThree } from './testing/cluster.ts';
import { contentsOf, expectContents, fill, get, local, put } from './testing/data.ts';

/** Each takes a file's bytes and the text of a value in it. */
const damages = {
  'a flipped bit': (bytes, text) => {
    for (let at = bytes.indexOf(text); at >= 0; at = bytes.indexOf(text, at + text.length)) {
      bytes[at] ^= 1;
    }

    return bytes;
  },
  truncation: (bytes, text) => bytes.subarray(0, bytes.indexOf(text)),
};

function pathsOf({ folder }, pattern) {
  return readdirSync(folder)
    .filter((name) => pattern.test(name))
    .map((name) => join(folder, name));
}

function damageFiles(sidecar, pattern, text, damage) {
  const paths = pathsOf(sidecar, pattern).filter((path) => readFileSync(path).includes(text));

  expect(paths).not.toEqual([]);

  for (const path of paths) {
    writeFileSync(path, damage(readFileSync(path), text));
  }
}

test.each(Object.entries(damages))(
  'after %s in its log, a member helps elect no one until a peer has repaired it',
  async (_what, damage) => {
    const all = await startThree();
    const [holder, damaged, behind] = all;

    await put(holder, 'first', '');
    await behind.kill();

    // Only two disks have these. If the damaged one forgot them, it and the third would lose them.
    await fill(holder, 'key', 5, 200);

    const written = await contentsOf(holder);

    await Promise.all([holder.kill(), damaged.kill()]);
    damageFiles(damaged, /^log-/, '<key-2>', damage);

    for (const path of pathsOf(damaged, /^store-/)) {
      rmSync(path);
    }

    await Promise.all([damaged.start().reaches('repairing'), behind.start().reaches('no-quorum')]);
    await expect(get(behind, 'key-2')).rejects.toMatchObject({ reason: 'NO_QUORUM' });
    expect(await behind.status()).toMatchObject({ leader: '' });

    await startAll([holder]);
    await expectContents(all, written);

    // It is a voter again.
    await damaged.reaches('ready');
    await holder.kill();
    await put(damaged, 'after', '');
  },
);

test('after a flipped bit in its store, or truncation, a member is rebuilt from a peer', async () => {
  const all = await startThree({ 'log-kept': '256KiB' });
  const written = await fill(all[0], 'key', 40, 50 * KiB);

  for (const damage of Object.values(damages)) {
    const [damaged] = await leaderFirst(all);

    await damaged.kill('SIGTERM');
    damageFiles(damaged, /^store-/, '<key-2>', damage);
    damaged.start();

    await expectContents(all, written);
    expect(pathsOf(damaged, /^damaged-store-/)).not.toEqual([]);
    expect(await damaged.metric('quorate_snapshots_installed_total')).toBe(1);
  }
});

test('a state transfer survives the death of either end, and half of one is never served', async () => {
  const all = await startThree({ 'log-kept': '256KiB', 'segment-size': '2MiB' });
  const [leader, follower, receiver] = all;
  const leftovers = [];
  const isReceiving = () =>
    pathsOf(receiver, /^store-.*staged$/).some((path) => !leftovers.includes(path));
  const before = await fill(leader, 'early', 2, 100);

  await expectContents([receiver], before);
  await receiver.kill('SIGTERM');

  const written = { ...before, ...(await fill(leader, 'key', 40, MiB)) };

  async function freezeMidway() {
    await eventually(() => expect(isReceiving()).toBe(true));
    receiver.freeze();
    expect(isReceiving()).toBe(true);
  }

  receiver.start();
  await freezeMidway();
  await receiver.kill();

  leftovers.push(...pathsOf(receiver, /^store-/));
  receiver.start();
  await freezeMidway();

  // Whichever of them was sending.
  await Promise.all([leader.kill(), follower.kill()]);
  receiver.thaw();

  const served = await contentsOf(receiver, local).catch((error) => error.reason);

  expect([before, 'NOT_READY']).toContainEqual(served);

  await startAll([leader, follower]);
  await expectContents(all, written);
  expect(await receiver.metric('quorate_snapshots_installed_total')).toBe(1);
  expect(pathsOf(receiver, /staged$/)).toEqual([]);
});
