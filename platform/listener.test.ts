import { spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { Listener } from './listener.ts';
import { temporaryPath } from './testing/setup.ts';

async function serve(path) {
  const listener = await Listener.onSocket(path, 'tests');

  listener.serve((socket) => socket.end('hello'));
  onTestFinished(() => listener.close());
}

async function hear(path) {
  const [data] = await once(connect(path), 'data');

  return data.toString();
}

test('the socket of a killed process is taken over', async () => {
  const path = join(temporaryPath(), 'socket');
  const script = `net.createServer().listen(process.argv[1], () => process.kill(process.pid, 9))`;

  spawnSync(process.execPath, ['-e', script, path]);
  expect(existsSync(path)).toBe(true);

  await serve(path);
  expect(await hear(path)).toBe('hello');
});

test('a live socket is left to its owner', async () => {
  const path = join(temporaryPath(), 'socket');
  const owner = await Listener.onSocket(path, 'tests');

  onTestFinished(() => owner.close());
  await expect(serve(path)).rejects.toThrow(/in use by another process/);

  owner.serve((socket) => socket.on('error', () => {}).end('owner'));
  expect(await hear(path)).toBe('owner');
});

test('a file that is not a socket is left alone', async () => {
  const path = join(temporaryPath(), 'notes');

  writeFileSync(path, 'keep me');

  await expect(serve(path)).rejects.toThrow(/not a socket/);
  expect(readFileSync(path, 'utf8')).toBe('keep me');
});

test('a path too long for a socket is refused, not cut short', async () => {
  await expect(serve(join(temporaryPath(), 'x'.repeat(120)))).rejects.toThrow(/over 103 bytes/);
});
