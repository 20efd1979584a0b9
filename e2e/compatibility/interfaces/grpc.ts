/** The gRPC API, which `buf` compares with a stored image of its descriptors. */

import { execFileSync, spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { root } from '../root.ts';

const buf = join(root, 'node_modules/.bin/buf');

/** How `buf` says that it has findings. Any other failure means that it could not compare. */
const findingsExitCode = 100;

export function breaksOfGrpc(tree: string, image: string): string[] {
  const { status, stdout, stderr, error } = spawnSync(buf, ['breaking', '--against', image], {
    cwd: tree,
    encoding: 'utf8',
  });

  if (status === 0) {
    return [];
  }

  if (status !== findingsExitCode) {
    throw new Error(`buf could not compare the API: ${error?.message ?? stderr}`);
  }

  return (stdout + stderr).trim().split('\n');
}

export function writeGrpcImage(tree: string, image: string): void {
  execFileSync(buf, ['build', '--exclude-source-info', '--as-file-descriptor-set', '-o', image], {
    cwd: tree,
  });
}
