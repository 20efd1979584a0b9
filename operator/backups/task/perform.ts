import type { Database } from '../../../client/index.ts';
import type { BackupChunk, BackupStore, BackupTask, TaskResult } from './task.ts';

export async function perform(
  { action, path }: BackupTask,
  store: BackupStore,
  open: () => Promise<Database>,
): Promise<TaskResult> {
  if (action === 'discard') {
    await store.remove(path);

    return {};
  }

  const db = await open();

  try {
    return await (action === 'take' ? take(db, store, path) : restore(db, store, path));
  } finally {
    await db.close();
  }
}

async function take(db: Database, store: BackupStore, path: string): Promise<TaskResult> {
  let sizeBytes = 0;

  async function* counted(): AsyncGenerator<BackupChunk, void> {
    for await (const piece of db.admin.backup()) {
      sizeBytes += piece.data.length;
      yield piece;
    }
  }

  await store.write(path, counted());

  return { sizeBytes };
}

/** A Job may run twice or late, so this restores only a group that is still awaiting a restore. */
async function restore(db: Database, store: BackupStore, path: string): Promise<TaskResult> {
  const { name, state, epochId } = await db.status();

  if (state === 'awaiting-restore') {
    await db.admin.restore(await store.read(path), { epochId });
  } else if (state !== 'ready') {
    throw new Error(`${name} is ${state}, and cannot take a backup yet`);
  }

  return {};
}
