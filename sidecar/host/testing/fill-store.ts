import type { Pair } from '../../base/environment.ts';
import { origin } from '../../base/mark.ts';
import { checkpointKey, encodeCheckpoint } from '../../store/inspect.ts';
import { encodeRecord, rehash, spaces } from '../../store/record.ts';
import type { DataFolder } from '../data-folder.ts';
import { LmdbEngine } from '../store-engine.ts';
import { write } from './setup.ts';

/** Leaves a sound store in the folder, with `changes` written over it. */
export async function fillStore(folder: DataFolder, changes: readonly Pair[] = []): Promise<void> {
  const engine = new LmdbEngine(folder, () => {});
  const records = Array.from({ length: 2000 }, (_, index): Pair => {
    const key = `key-${index}`;

    return [spaces.data + key, encodeRecord(spaces.data, key, 1, Buffer.from(`value-${index}`))];
  });
  const hash = records.reduce((sum, [, record]) => rehash(sum, undefined, record), 0);
  const checkpoint = encodeCheckpoint({ mark: origin, revision: 1, hash });

  await write(engine.current, [...records, [checkpointKey, checkpoint], ...changes]);
  await engine.close();
}
