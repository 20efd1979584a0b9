import { execFileSync, spawnSync } from 'node:child_process';
import { readFileSync, rmSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { root } from '../root.ts';

/** The full id of a commit, or undefined if the repository has none of that name. */
export function findCommit(name: string): string | undefined {
  const { status, stdout } = spawnSync(
    'git',
    ['rev-parse', '--verify', '--quiet', '--end-of-options', `${name}^{commit}`],
    { cwd: root, encoding: 'utf8' },
  );

  return status === 0 ? stdout.trim() : undefined;
}

/** Fills an empty folder with a commit's files, and the dependencies that it was locked to. */
export function exportCommit(commit: string, folder: string): void {
  const archive = join(folder, 'commit.tar');
  const lockOf = (tree: string): Buffer => readFileSync(join(tree, 'package-lock.json'));

  execFileSync('git', ['archive', '--output', archive, commit], { cwd: root });
  execFileSync('tar', ['-xf', archive, '-C', folder]);
  rmSync(archive);

  if (lockOf(folder).equals(lockOf(root))) {
    symlinkSync(join(root, 'node_modules'), join(folder, 'node_modules'));

    return;
  }

  // Its source runs as it is, on this Node, so it needs no build and no tools.
  execFileSync('npm', ['ci', '--omit=dev', '--ignore-scripts', '--no-audit', '--no-fund'], {
    cwd: folder,
    stdio: 'inherit',
  });
}
