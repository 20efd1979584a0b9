/**
 * Damage stays within what a group promises to survive: one disk, while all other members are
 * healthy.
 */

import { readdirSync, readFileSync, rmSync, truncateSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import type { SeededRandom } from '../../../sidecar/simulation/seeded-random.ts';
import { type Fault, type FaultContext, namesOf, victim, victims } from './context.ts';

export const diskFaults = {
  async 'full disk'(context) {
    const full = await victims(context, context.random.pick([1, 1, 2, 3]));

    await Promise.all(full.map(({ disk }) => disk.fill()));
    context.note(namesOf(full));
    await context.hold();

    for (const { disk } of full) {
      disk.makeRoom();
    }
  },

  'damaged disk': (context) =>
    damageOneDisk(context, (folder) =>
      context.random.several(1, 3, () => damage(folder, context.random)).join(),
    ),

  'lost disk': (context) =>
    damageOneDisk(context, (folder) => {
      rmSync(folder, { recursive: true });

      return 'all';
    }),
} satisfies Record<string, Fault>;

async function damageOneDisk(
  context: FaultContext,
  damageFolder: (folder: string) => string,
): Promise<void> {
  const machine = await victim(context);

  await context.waitUntilHealthy();
  await machine.stop();
  machine.isDamaged = true;
  context.note(`${machine.name}: ${damageFolder(machine.sidecar.folder)}`);
  machine.start();
  await context.waitUntilHealthy();
}

/** Aims at the part of a file that has been written, and most often at the end of the newest. */
function damage(folder: string, random: SeededRandom): string {
  const kind = random.pick(['log-', 'log-', 'store-', 'store-', 'member.', 'manifest.']);
  const how = random.pick(['flip', 'flip', 'zero', 'truncate', 'delete']);
  const [isRecent, place, pick] = [random.happens(0.5), random.fraction(), random.fraction()];
  const names = readdirSync(folder)
    .filter((name) => name.startsWith(kind))
    .sort()
    .slice(isRecent ? -3 : 0);
  const name = names[Math.floor(pick * names.length)];

  if (name === undefined) {
    return `no ${kind}`;
  }

  const path = join(folder, name);
  const bytes = readFileSync(path);
  const written = bytes.findLastIndex((byte) => byte !== 0) + 1;
  const offset = Math.floor(written * (isRecent ? 1 - place / 100 : place));

  if (how === 'delete') {
    rmSync(path);
  } else if (how === 'truncate') {
    truncateSync(path, offset);
  } else {
    const stretch = bytes.subarray(offset, offset + (how === 'flip' ? 1 : 4096));

    stretch.fill(how === 'flip' ? (stretch[0] ?? 0) ^ 1 : 0);
    writeFileSync(path, bytes, { flush: true });
  }

  return `${how} ${name} at ${offset}`;
}
