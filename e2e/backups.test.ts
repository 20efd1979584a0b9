import { randomBytes } from 'node:crypto';
import { readdirSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Quorate } from '../cli/testing/run.ts';
import { connect } from '../client/index.ts';
import { collect } from '../client/testing/setup.ts';
import { eventually, temporaryPath } from '../platform/testing/setup.ts';
import { freshAddresses, shareOne } from './testing/cluster.ts';
import { clientOf, dataOf, endpointsOf, quorate } from './testing/disasters.ts';
import { Manual } from './testing/manual.ts';

const sidecar = await shareOne();

async function backupOf(db) {
  return Buffer.concat((await collect(db.admin.backup())).map(({ data }) => data));
}

test.runIf(process.platform === 'linux')('the commands of the manual bring data back', async () => {
  const manual = new Manual('operating/backups.md');
  const folder = temporaryPath();
  const follow = (block) => manual.run(block, folder, { QUORATE_ENDPOINT: endpointsOf(sidecar) });
  const db = await clientOf(sidecar);
  // Several pieces each way.
  const large = [0, 1, 2, 3].map((index) => ({
    key: `large/${index}`,
    value: randomBytes(2 ** 20),
  }));

  await Promise.all(large.map(({ key, value }) => db.put(key, value)));
  await db.publish('news', 'before');
  await db.admin.registerProcedure('answer', '() => 42');
  await follow('Taking one 1');

  expect(readdirSync(folder)).toEqual(['monday.backup']);
  expect(statSync(join(folder, 'monday.backup')).mode & 0o777).toBe(0o600);

  await db.deleteRange({ prefix: 'large/' });
  await db.admin.removeProcedure('answer');
  expect(await follow('Verifying one 1')).toMatch(/is sound.*group quorate, taken at 2\d{3}-/);
  await follow('Verifying one 2');
  expect(await follow('Through a pipe 1')).toMatch(/^standard input is sound/);
  expect(await db.get('large/0')).toBeUndefined();
  await follow('Restoring one 1');

  for (const { key, value } of large) {
    expect(value.equals(await db.get(key))).toBe(true);
  }

  expect(await db.call('answer', undefined, { readOnly: true })).toBe(42);
  expect(String((await collect(db.subscribe('news', { from: 'start' }), 1))[0].data)).toBe(
    'before',
  );
  expect(manual.unused).toEqual([]);
});

test('a damaged backup is refused with the cause, and nothing changes', async () => {
  const db = await clientOf(sidecar);
  const sound = await backupOf(db);
  const { epochId } = await db.status();
  const file = join(temporaryPath(), 'damaged.backup');

  function alteredAt(offset) {
    const altered = Buffer.from(sound);

    altered[offset] ^= 1;

    return altered;
  }

  await db.put('since/backup', 'kept');

  for (const [bytes, cause] of [
    [sound.subarray(0, -1), /cut short/],
    [sound.subarray(0, sound.length >> 1), /cut short/],
    [alteredAt(sound.length >> 1), /altered/],
    [alteredAt(sound.length - 1), /altered/],
    [Buffer.concat([sound, Buffer.from('more')]), /more bytes/],
    [Buffer.alloc(4096, 'some other file'), /not a .*backup/],
    [Buffer.alloc(0), /cut short|not a .*backup/],
  ]) {
    await expect(db.admin.restore([bytes], { epochId })).rejects.toMatchObject({
      code: 'BAD_BACKUP',
      message: expect.stringMatching(cause),
    });
  }

  writeFileSync(file, sound.subarray(0, -1));
  expect(await quorate([sidecar], 'restore', file, '--yes')).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^quorate: .*cut short.*\n$/),
  });

  // Nor does a sound one change anything, until a person agrees.
  writeFileSync(file, sound);
  expect((await quorate([sidecar], 'restore', file)).stderr).toContain('pass --yes');
  await expect(db.admin.restore([sound], { epochId: '0'.repeat(16) })).rejects.toThrow(/epoch/);

  expect(await db.status()).toMatchObject({ epochId });
  expect(await dataOf(db, { prefix: 'since/' })).toEqual({ 'since/backup': 'kept' });
});

test('writes in flight at a restore are applied once, or reported unknown', async () => {
  const db = await clientOf(sidecar);
  const backup = await backupOf(db);
  const { epochId } = await db.status();
  const inNewEpoch = [];
  const failures = new Set();

  async function write() {
    while (inNewEpoch.length < 20) {
      try {
        const { token, sum } = await db.add('counter', 1);

        if (!token.includes(epochId)) {
          inNewEpoch.push(Number(sum));
        }
      } catch (error) {
        failures.add(error.code);
      }
    }
  }

  const writers = Promise.all([write(), write(), write(), write()]);

  const { epoch } = await db.admin.restore([backup], { epochId });

  await writers;

  // A write of the old epoch that ran again in the new one would leave a gap.
  expect(inNewEpoch.sort((one, other) => one - other)).toEqual(inNewEpoch.map((_, at) => at + 1));
  expect(String(await db.get('counter'))).toBe(String(inNewEpoch.length));
  expect([...failures].filter((code) => code !== 'OUTCOME_UNKNOWN')).toEqual([]);
  expect(await db.status()).toMatchObject({ epoch });
  expect(sidecar.log).toContain('began a new epoch');
  expect(sidecar.log).not.toContain('torn or damaged');
});

test.runIf(process.platform === 'linux')(
  'a sidecar with no supervisor restarts itself',
  async () => {
    const addresses = await freshAddresses();
    const folder = temporaryPath();
    const flags = Object.entries({
      ...addresses,
      'data-dir': folder,
      socket: join(folder, 'socket'),
    });
    const alone = new Quorate([
      ...['sidecar', '--name=a', '--founders=a', '--await-restore'],
      ...flags.map(([name, value]) => `--${name}=${value}`),
    ]);
    const source = await clientOf(sidecar);
    const db = await connect({ endpoints: [`unix:${folder}/socket`], timeoutMs: 60_000 });

    onTestFinished(() => db.close());
    await source.put('moved', 'yes');
    await eventually(async () => expect((await db.status()).state).toBe('awaiting-restore'));
    await db.admin.restore([await backupOf(source)], { epochId: (await db.status()).epochId });

    expect(String(await db.get('moved'))).toBe('yes');

    alone.child.kill('SIGTERM');
    expect(await alone.outcome).toMatchObject({ code: 0, stderr: '' });
  },
);
