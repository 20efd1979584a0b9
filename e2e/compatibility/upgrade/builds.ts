/** The two builds under test. `main.ts` puts the old one's files in `OLD_TREE`. */

import { existsSync } from 'node:fs';
import { join } from 'node:path';
import { pathToFileURL } from 'node:url';
import { expect, onTestFinished } from 'vitest';
import type { Database } from '../../../client/index.ts';
import { eventually } from '../../../platform/testing/setup.ts';
import { defined } from '../../../sidecar/base/assert.ts';
import { endpointsOf } from '../../testing/disasters.ts';
import type { Sidecar } from '../../testing/sidecar.ts';
import { root } from '../root.ts';

const trees = { old: defined(process.env.OLD_TREE, 'OLD_TREE is set'), new: root };

export type Build = keyof typeof trees;

/** A later commit supports level 1. It is then held at level 0, and is never refused. */
export const oldBuildKnowsLevels: boolean = existsSync(
  join(trees.old, 'sidecar/base/feature-level.ts'),
);

/** For the member's next start. The level is held by the variable, as the operator holds it. */
export function useBuild(member: Sidecar, build: Build, { isHeld = build === 'old' } = {}): void {
  member.command = [process.execPath, join(trees[build], 'cli/main.ts')];
  member.environment = isHeld ? { QUORATE_MAX_FEATURE_LEVEL: '0' } : {};
}

export async function connectWith(build: Build, members: readonly Sidecar[]): Promise<Database> {
  const { connect } = await import(pathToFileURL(join(trees[build], 'client/index.ts')).href);
  const endpoints = endpointsOf(...members).split(',');
  const db: Database = await connect({ endpoints, timeoutMs: 60_000 });

  onTestFinished(() => db.close());

  return db;
}

export async function awaitFeatureLevel(members: readonly Sidecar[], level: number): Promise<void> {
  for (const member of members) {
    await eventually(async () => expect((await member.status()).featureLevel).toBe(level));
  }
}
