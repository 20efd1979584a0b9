/** `npm run compatibility:sites-sample -- TREE`: has that tree's sidecars write a sample, once. */

import { spawnSync } from 'node:child_process';
import { existsSync } from 'node:fs';
import { join, relative, resolve } from 'node:path';
import { pathToFileURL } from 'node:url';
import { root } from '../../root.ts';
import { samplesFolder } from '../sample.ts';
import { nameOfSitesSample } from './sample.ts';

const [tree = '', ...extra] = process.argv.slice(2);
const envelope = resolve(tree, 'sidecar/base/envelope.ts');

if (tree === '' || extra.length > 0 || !existsSync(envelope)) {
  console.error(
    'Give one checkout of Quorate, with its dependencies: npm run compatibility:sites-sample -- TREE',
  );
  process.exit(2);
}

const { formatVersion } = await import(pathToFileURL(envelope).href);
const folder = join(samplesFolder, nameOfSitesSample(formatVersion));

if (existsSync(folder)) {
  console.error(
    `${relative('.', folder)} exists, and stands for data that users hold, so it is never written again.`,
  );
  process.exit(1);
}

// The helpers that run sites clean up when a test ends, so the writer runs as a test.
const { status } = spawnSync(
  join(root, 'node_modules/.bin/vitest'),
  ['run', '--config', join(import.meta.dirname, 'vitest.config.ts')],
  {
    cwd: root,
    env: { ...process.env, OLD_TREE: resolve(tree), SAMPLE_FOLDER: folder },
    stdio: 'inherit',
  },
);

process.exitCode = status ?? 1;
