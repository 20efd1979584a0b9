/** Opens a sample with the working tree's sidecar, checks all that it holds, and writes on. */

import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import type { Database } from '../../../client/index.ts';
import { defined } from '../../../sidecar/base/assert.ts';
import { createCluster, startAll } from '../../testing/cluster.ts';
import { contentsOf, expectContents } from '../../testing/data.ts';
import { clientOf, settleIn } from '../../testing/disasters.ts';
import type { Sidecar } from '../../testing/sidecar.ts';
import type { Part } from './kind.ts';
import { kinds } from './kinds.ts';
import { type Contents, listKeys, type Sample, unpack } from './sample.ts';

export async function checkFolders({ contents, folders }: Sample): Promise<void> {
  const { pending, keysInFolders } = contents;
  const cluster = createCluster();
  const names = contents.members.map(({ name }) => name);
  // With no founders, a folder that was taken for blank cannot become a new group.
  const members = await cluster.addFounders(names, { founders: undefined });
  const first = defined(members[0], 'a sample has members');

  unpack(folders, cluster.folder);

  for (const { flags, name } of members) {
    flags['data-dir'] = join(cluster.folder, name);
  }

  await startAll(members);

  const db = await clientOf(first);

  expect(await db.status()).toMatchObject({ ...contents.group, members: contents.members });
  expect(await db.outcome(pending.ticket, { timeoutMs: 60_000 })).toEqual({ outcome: 'applied' });
  expect(String(await db.get(pending.key))).toBe(pending.value);
  await db.delete(pending.key);

  for (const member of members) {
    expect(await listKeys(await clientOf(member))).toEqual(keysInFolders);

    // A member sets aside what it cannot read, and may then get it from another.
    expect(readdirSync(member.folder).join('\n')).not.toMatch(/^(damaged|unreadable)-/m);
  }

  await checkPart('checkpointed', contents, db, first, false);
  await checkPart('tail', contents, db, first, false);
  await expectToSurviveRestart(members);
}

export async function checkBackup({ contents, backup }: Sample): Promise<void> {
  const member = await createCluster().add('new', { founders: 'new' });

  await startAll([member]);

  const db = await clientOf(member);
  const { epoch } = await db.admin.restore([backup], { epochId: (await db.status()).epochId });

  await settleIn(epoch, member);
  expect(await listKeys(db)).toEqual(contents.keysInBackup);
  await checkPart('checkpointed', contents, db, member, true);
  await expectToSurviveRestart([member]);
}

/** A sample holds the kinds that there were when it was written. */
async function checkPart(
  part: Part,
  { receipts }: Contents,
  db: Database,
  member: Sidecar,
  isRestored: boolean,
): Promise<void> {
  for (const [name, receipt] of Object.entries(receipts[part])) {
    const kind = defined(kinds[name], `the stored kind ${name} still has its check`);
    const prefix = `${part}/${name}/`;

    await kind.check({ db, stock: member.client, prefix, isRestored }, receipt);
  }
}

/** Old and new files now lie side by side, and must open together. */
async function expectToSurviveRestart(members: readonly Sidecar[]): Promise<void> {
  const expected = await contentsOf(defined(members[0], 'a group has members'));

  await Promise.all(members.map((member) => member.kill()));
  await startAll(members);
  await expectContents(members, expected);
}
