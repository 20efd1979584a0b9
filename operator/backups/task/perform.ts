import type { Database } from '../../../client/index.ts';
import type { Piece, Receipt, Store, Task } from './task.ts';

export async function perform(
  { action, path }: Task,
  store: Store,
  open: () => Promise<Database>,
): Promise<Receipt> {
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

async function take(db: Database, store: Store, path: string): Promise<Receipt> {
  let sizeBytes = 0;

  async function* counted(): AsyncGenerator<Piece, void> {
    for await (const piece of db.admin.backup()) {
      sizeBytes += piece.data.length;
      yield piece;
    }
  }

  await store.write(path, counted());

  return { sizeBytes };
}

/** A Job may run twice, or late. So it replaces only a group that says it has never served. */
async function restore(db: Database, store: Store, path: string): Promise<Receipt> {
  const { name, state, epochId } = await db.status();

  if (state === 'awaiting-restore') {
    await db.admin.restore(await store.read(path), { epochId });
  } else if (state !== 'ready') {
    throw new Error(`${name} is ${state}, and cannot take a backup yet`);
  }

  return {};
}
