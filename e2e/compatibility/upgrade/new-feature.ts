import { randomUUID } from 'node:crypto';
import { expect } from 'vitest';
import { eventually } from '../../../platform/testing/setup.ts';
import { get } from '../../testing/data.ts';
import type { Sidecar } from '../../testing/sidecar.ts';
import { connectWith } from './builds.ts';

export type FeatureOutcome = 'deleted' | 'pending' | 'unknown to the member';

const putCount = 10;

/**
 * Tries `deleteCheckpoint`, the first command of feature level 1, in the middle of some puts. They
 * would share a batch with it, and the first release skips a batch that it cannot decode. So every
 * put must then be on every member, and all members must agree on whether the checkpoint is gone.
 */
export async function tryNewFeature(
  through: Sidecar,
  members: readonly Sidecar[],
): Promise<FeatureOutcome> {
  const db = await connectWith('new', [through]);
  const topic = randomUUID();
  const keys = Array.from({ length: putCount }, (_, index) => `beside/${topic}/${index}`);
  const putAll = (some: string[]): Promise<unknown>[] => some.map((key) => db.put(key, 'kept'));
  const { token } = await db.publish(topic, 'one');

  await db.saveCheckpoint(topic, token, [Buffer.from('state')]);

  const before = putAll(keys.slice(0, putCount / 2));
  const deletion = db.deleteCheckpoint(topic).then(() => 'deleted' as const, classify);

  await Promise.all([...before, ...putAll(keys.slice(putCount / 2))]);

  const outcome = await deletion;

  for (const member of members) {
    const own = await connectWith('new', [member]);
    const values = await eventually(() => Promise.all(keys.map((key) => get(member, key))));

    expect(values, member.name).toEqual(keys.map(() => 'kept'));
    expect((await own.loadCheckpoint(topic)).token === token, member.name).toBe(
      outcome !== 'deleted',
    );
    await own.close();
  }

  await db.close();

  return outcome;
}

function classify(error: Error & { code?: string }): FeatureOutcome {
  expect(error.code).toBe('UPGRADE_PENDING');

  return /runs an older version/.test(error.message) ? 'unknown to the member' : 'pending';
}
