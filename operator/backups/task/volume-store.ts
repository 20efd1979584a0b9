import { mkdir, open, rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { type BackupChunk, type BackupStore, PermanentStoreError } from './task.ts';

export class VolumeStore implements BackupStore {
  private readonly root: string;

  constructor(root: string) {
    this.root = root;
  }

  async write(path: string, pieces: AsyncIterable<BackupChunk>): Promise<void> {
    const target = join(this.root, path);
    const partial = partialOf(target);

    await mkdir(dirname(target), { recursive: true });

    const file = await open(partial, 'w', 0o660);

    try {
      for await (const { data } of pieces) {
        await file.appendFile(data);
      }

      await file.sync();
      await rename(partial, target);
    } finally {
      await file.close();
      await rm(partial, { force: true });
    }

    // Fsync each parent folder, so that the rename and any new folders survive a power failure.
    for (let folder = dirname(path); ; folder = dirname(folder)) {
      await flushFolder(join(this.root, folder));

      if (folder === '.') {
        return;
      }
    }
  }

  async read(path: string): Promise<AsyncIterable<Uint8Array>> {
    const file = await open(join(this.root, path)).catch((error: NodeJS.ErrnoException) => {
      throw error.code === 'ENOENT'
        ? new PermanentStoreError(`The volume has no file ${path}`)
        : error;
    });

    return file.createReadStream({ highWaterMark: 2 ** 20 });
  }

  async remove(path: string): Promise<void> {
    const target = join(this.root, path);

    await rm(target, { force: true });
    await rm(partialOf(target), { force: true });
  }
}

function partialOf(path: string): string {
  return `${path}.partial`;
}

async function flushFolder(path: string): Promise<void> {
  const folder = await open(path);

  await folder.sync().finally(() => folder.close());
}
