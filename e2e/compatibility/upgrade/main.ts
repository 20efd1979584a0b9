/** `npm run test:upgrade -- [commit]`: upgrades from that commit to the working tree, and back. */

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { root } from '../root.ts';
import { exportCommit, findCommit } from './export-commit.ts';

/** The first release, which knows no feature levels. */
const releasedCommit = 'eeadef8';

const [name = releasedCommit, ...extra] = process.argv.slice(2);
const commit = findCommit(name);

if (extra.length > 0) {
  console.error('Give one commit at most: npm run test:upgrade -- [commit]');
  process.exit(2);
}

if (commit === undefined) {
  console.error(`This repository has no commit named "${name}". A shallow clone may lack it.`);
  process.exit(2);
}

const folder = mkdtempSync(join(tmpdir(), 'quorate-upgrade-'));

process.on('exit', () => rmSync(folder, { recursive: true, force: true }));
console.log(`Rolling from ${name} (${commit.slice(0, 7)}) to the working tree, and back`);
exportCommit(commit, folder);

const config = fileURLToPath(new URL('vitest.config.ts', import.meta.url));
const vitest = spawn(join(root, 'node_modules/.bin/vitest'), ['run', '--config', config], {
  cwd: root,
  env: { ...process.env, OLD_TREE: folder },
  stdio: 'inherit',
});

// Death by a signal would leave the folder behind.
for (const signal of ['SIGINT', 'SIGTERM'] as const) {
  process.on(signal, () => vitest.kill(signal));
}

const [code] = await once(vitest, 'exit');

process.exitCode = code ?? 1;
