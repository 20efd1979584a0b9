/** Adds to the baseline what the interfaces have gained. */

import { baselineFolder, updateBaseline } from './baseline.ts';

const breaks = await updateBaseline(baselineFolder);

if (breaks.length > 0) {
  console.error('The baseline is unchanged, since these would break programs that rely on it:');
  console.error(breaks.map((line) => `  ${line}`).join('\n'));
  process.exitCode = 1;
}
