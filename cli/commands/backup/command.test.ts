/** These run against a fake core, since a real one never sends a bad backup. */

import { createHash } from 'node:crypto';
import { readdirSync, readFileSync, readlinkSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { eventually, temporaryPath } from '../../../platform/testing/setup.ts';
import { minimalStatus, serve } from '../../../sidecar/api/testing/serve.ts';
import { Failure } from '../../../sidecar/base/failure.ts';
import { Quorate } from '../../testing/run.ts';
import { checkTarget } from './file.ts';
import { BackupSource } from './source.ts';

const content = Buffer.alloc(1000, 'content');
const digest = createHash('sha256').update(content).digest();

async function backUpOver(old, backup) {
  const folder = temporaryPath();
  const file = join(folder, 'group.backup');
  const { address } = await serve({ status: minimalStatus, backup });

  writeFileSync(file, old);

  return {
    folder,
    file,
    run: new Quorate(['backup', file, '--overwrite', '--json', '-e', address]),
  };
}

function sending(...pieces) {
  return (_, reply) => reply({ totalBytes: 1032, next: () => pieces.shift(), close() {} });
}

test('a backup may be cut into pieces anywhere', async () => {
  const backup = sending(content, digest.subarray(0, 5), digest.subarray(5));
  const { file, run } = await backUpOver('old', backup);

  expect(JSON.parse((await run.outcome).stdout)).toEqual({ file, bytes: 1032 });
  expect(readFileSync(file)).toEqual(Buffer.concat([content, digest]));
});

test.each([
  ['should have 1032', sending(content)],
  ['does not match its SHA-256', sending(Buffer.alloc(1000), digest)],
  ['is stopping', sending(content, new Failure('NOT_READY', 'This member is stopping.'))],
])('a backup that fails with "%s" leaves only the old file', async (cause, backup) => {
  const { folder, file, run } = await backUpOver('old', backup);

  expect(await run.outcome).toMatchObject({ code: 1, stderr: expect.stringContaining(cause) });
  expect(readdirSync(folder)).toEqual(['group.backup']);
  expect(readFileSync(file, 'utf8')).toBe('old');
});

test('an interrupted backup leaves only the old file', async () => {
  const { folder, run } = await backUpOver('old', () => {});

  await eventually(() => expect(readdirSync(folder)).toHaveLength(2));
  run.child.kill('SIGINT');

  expect(await run.outcome).toMatchObject({ code: 130 });
  expect(readdirSync(folder)).toEqual(['group.backup']);
});

test('a bad backup on standard output is a failure', async () => {
  const { address } = await serve({ status: minimalStatus, backup: sending(content) });

  expect(await new Quorate(['backup', '-', '-e', address]).outcome).toMatchObject({
    code: 1,
    stderr: expect.stringContaining('should have 1032'),
  });
});

test('an unusable file is reported before any transfer', () => {
  const folder = temporaryPath();

  writeFileSync(join(folder, 'old'), '');

  expect(() => checkTarget(join(folder, 'old'), false)).toThrow('pass --overwrite');
  expect(() => checkTarget(folder, true)).toThrow('name of a file');
  expect(() => checkTarget('', true)).toThrow('name of a file');
  expect(() => new BackupSource(folder)).toThrow('is a folder');
  expect(() => new BackupSource(join(folder, 'none'))).toThrow(/Cannot read .*none: no such file/);
});

test.each(['old', 'missing'])('a backup follows a symbolic link to the %s file', async (name) => {
  const folder = temporaryPath();
  const link = join(folder, 'link');
  const { address } = await serve({ status: minimalStatus, backup: sending(content, digest) });

  writeFileSync(join(folder, 'old'), '');
  symlinkSync(name, link);

  expect((await new Quorate(['backup', link, '--overwrite', '-e', address]).outcome).code).toBe(0);
  expect(readlinkSync(link)).toBe(name);
  expect(readFileSync(join(folder, name))).toEqual(Buffer.concat([content, digest]));
});
