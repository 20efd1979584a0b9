import { rmSync } from 'node:fs';
import { expect, onTestFinished } from 'vitest';
import { type CommandResult, Quorate } from '../../cli/testing/run.ts';
import { connect, type Database, type ReadOptions } from '../../client/index.ts';
import { eventually } from '../../platform/testing/setup.ts';
import type { Sidecar } from './sidecar.ts';

export function endpointsOf(...sidecars: Sidecar[]): string {
  return sidecars.map(({ flags }) => flags.listen).join();
}

/** A client of the sidecars, with a time limit that no test reaches. */
export async function clientOf(...sidecars: Sidecar[]): Promise<Database> {
  const db = await connect({ endpoints: endpointsOf(...sidecars).split(','), timeoutMs: 60_000 });

  onTestFinished(() => db.close());

  return db;
}

export function quorate(through: Sidecar[], ...flags: string[]): Promise<CommandResult> {
  return new Quorate(flags, { QUORATE_ENDPOINT: endpointsOf(...through) }).outcome;
}

export async function loseDisks(...sidecars: Sidecar[]): Promise<void> {
  await Promise.all(sidecars.map((sidecar) => sidecar.kill()));

  for (const { folder } of sidecars) {
    rmSync(folder, { recursive: true });
  }
}

export async function dataOf(db: Database, options?: ReadOptions): Promise<Record<string, string>> {
  const data: Record<string, string> = {};

  for await (const { key, value } of db.scan(options)) {
    data[String(key)] = String(value);
  }

  return data;
}

/** Waits until each serves that epoch, and has no copy left to merge. */
export async function settleIn(epoch: number, ...sidecars: Sidecar[]): Promise<void> {
  for (const sidecar of sidecars) {
    await eventually(async () => {
      const status = await sidecar.status();

      expect(status).toMatchObject({ epoch, state: 'ready' });
      expect(status.diverged.filter(({ state }) => state === 'merging')).toEqual([]);
    });
  }
}

export async function awaitVoters(db: Database, names: string[]): Promise<void> {
  await eventually(async () => {
    const { members } = await db.status();
    const roles = members.map(({ name, role, reachable }) => `${name} ${role} ${reachable}`);

    expect(roles.sort()).toEqual(names.map((name) => `${name} voter true`).sort());
  });
}
