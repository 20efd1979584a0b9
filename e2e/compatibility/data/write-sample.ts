/** `npm run compatibility:sample`: stores the sample of the current format, once. */

import { existsSync } from 'node:fs';
import { join, relative } from 'node:path';
import { formatVersion } from '../../../sidecar/base/envelope.ts';
import { nameOfSample, samplesFolder, saveSample } from './sample.ts';
import { writeSample } from './sample-writer.ts';

const folder = join(samplesFolder, nameOfSample(formatVersion));
const shown = relative('.', folder);

if (existsSync(folder)) {
  console.error(
    `${shown} exists, and stands for data that users hold, so it is never written again. ` +
      'A change of format raises formatVersion.',
  );
  process.exit(1);
}

saveSample(folder, await writeSample());
console.log(`Wrote ${shown}`);
