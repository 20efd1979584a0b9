/** Corruption of the files on a simulated drive. */

import type { Machine } from '../machine.ts';
import type { SeededRandom } from '../seeded-random.ts';

export function logFiles({ drive }: Machine): string[] {
  return [...drive.files.keys()].filter((name) => name.startsWith('log-')).sort();
}

export function storeFiles({ drive }: Machine): string[] {
  return [...drive.files.keys()].filter((name) => name.startsWith('store-')).sort();
}

/** Targets the written part of the file, and half of the time its last 60 bytes. */
export function damageFile(
  machine: Machine,
  name: string,
  how: 'flip' | 'truncate' | 'delete',
  random: SeededRandom,
): void {
  const { drive } = machine;
  const file = drive.files.get(name);

  if (file === undefined) {
    return;
  }

  const end = file.durable.findLastIndex((byte) => byte !== 0) + 1;
  const offset = Math.max(0, end - Math.ceil(random.pick([60, end]) * random.fraction()));

  machine.note('has a file damaged', { name, how, offset });
  drive.recordFlushed();

  if (how === 'flip') {
    flipBit(file.durable, offset, random);
  } else if (how === 'truncate') {
    file.durable = file.durable.subarray(0, offset);
  } else {
    drive.files.delete(name);
  }
}

function flipBit(bytes: Buffer, offset: number, random: SeededRandom): void {
  bytes[offset] = (bytes[offset] ?? 0) ^ (1 << random.integer(0, 7));
}
