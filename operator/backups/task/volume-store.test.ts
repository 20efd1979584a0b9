import { mkdtempSync, readdirSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { expect, onTestFinished, test } from 'vitest';
import { VolumeStore } from './volume-store.ts';

async function* piecesOf(...parts) {
  for (const part of parts) {
    if (part instanceof Error) {
      throw part;
    }

    yield { data: Buffer.from(part), totalBytes: 0 };
  }
}

test('a file is there whole or not at all, and can be removed twice', async () => {
  const root = mkdtempSync(join(tmpdir(), 'quorate-'));
  const store = new VolumeStore(root);

  onTestFinished(() => rmSync(root, { recursive: true }));

  await store.write('a/b/whole', piecesOf('one ', 'two'));
  await expect(store.write('a/b/cut', piecesOf('one ', new Error('lost')))).rejects.toThrow('lost');

  expect(readdirSync(join(root, 'a/b'))).toEqual(['whole']);
  expect(await text(await store.read('a/b/whole'))).toBe('one two');

  await store.remove('a/b/whole');
  await store.remove('a/b/whole');
  await expect(store.read('a/b/whole')).rejects.toThrow('The volume has no file a/b/whole');
});
