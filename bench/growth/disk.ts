import { randomBytes } from 'node:crypto';
import { readdirSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { fill } from '../../cli/commands/bench/data.ts';
import { prefix, type Study, type StudyRow, withGroup } from './study.ts';

const MiB = 2 ** 20;
const sizes = [40 * MiB, 400 * MiB];
const value = randomBytes(4096);
const overwrites = 3;
const sampleMs = 250;

export const disk: Study = {
  name: 'disk',
  description:
    "The most that one member's folder holds, as 4 KiB values are overwritten three times",
  run: ({ scale }) =>
    withGroup(async ({ directory, members }, db) => {
      const rows: StudyRow[] = [];

      for (const liveBytes of sizes.map((each) => each * scale)) {
        const count = Math.ceil(liveBytes / value.length);
        let mostBytes = 0;

        const sample = (): void => {
          const folders = members.map(({ name }) => bytesIn(join(directory, name)));

          mostBytes = Math.max(mostBytes, ...folders);
        };
        const timer = setInterval(sample, sampleMs).unref();

        for (let pass = 0; pass <= overwrites; pass += 1) {
          await fill(db, prefix, [0, count], () => value);
        }

        clearInterval(timer);
        sample();
        rows.push({ 'Live, MiB': liveBytes / MiB, 'On disk, MiB': mostBytes / MiB });
      }

      return rows;
    }),
};

/** A file may be removed between the listing and the look at its size. */
function bytesIn(folder: string): number {
  return readdirSync(folder, { recursive: true, encoding: 'utf8' }).reduce(
    (sum, name) => sum + (statSync(join(folder, name), { throwIfNoEntry: false })?.size ?? 0),
    0,
  );
}
