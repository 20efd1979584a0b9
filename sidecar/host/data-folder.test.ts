import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { temporaryPath } from '../../platform/testing/setup.ts';
import { DataFolder } from './data-folder.ts';

test('the lock holds against another process, on a long path, until that one is killed', async () => {
  const path = join(temporaryPath(), 'a'.repeat(200), 'b'.repeat(200));
  const script = `
    import { DataFolder } from '${new URL('./data-folder.ts', import.meta.url)}';
    new DataFolder(process.argv[1]);
    console.log('locked');
    process.stdin.resume();`;
  const holder = spawn(process.execPath, ['--input-type=module', '-e', script, path]);

  onTestFinished(() => holder.kill('SIGKILL'));
  await once(holder.stdout, 'data');
  expect(() => new DataFolder(path)).toThrow(/is locked by another sidecar/);

  holder.kill('SIGKILL');
  await once(holder, 'exit');
  expect(() => new DataFolder(path).close()).not.toThrow();
});

test('a file in the place of the folder is named as the cause', () => {
  const path = join(temporaryPath(), 'file');

  writeFileSync(path, '');

  expect(() => new DataFolder(path)).toThrow(`Cannot use the data folder ${path}: not a directory`);
});
