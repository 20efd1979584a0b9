/** Has a real group write a sample. Two members are enough for tentative commits and for a ring. */

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { connect, type Database } from '../../../client/index.ts';
import { collect } from '../../../client/testing/setup.ts';
import { eventually } from '../../../platform/testing/setup.ts';
import { KiB } from '../../../sidecar/base/limits.ts';
import { Cluster, startAll } from '../../testing/cluster.ts';
import { fill } from '../../testing/data.ts';
import { endpointsOf } from '../../testing/disasters.ts';
import type { Sidecar } from '../../testing/sidecar.ts';
import type { Part } from './kind.ts';
import { fleeting } from './kinds/expiries.ts';
import { kinds } from './kinds.ts';
import { type Contents, listKeys, pack, type Sample } from './sample.ts';

type Pair = readonly [first: Sidecar, second: Sidecar];

const holdCheckpoints = new URL('hold-checkpoints.ts', import.meta.url).href;
const names = ['a', 'b'];
const ballast = { count: 40, valueBytes: 16 * KiB };

export async function writeSample(): Promise<Sample> {
  const cluster = new Cluster();

  try {
    const flags = { 'segment-size': '64KiB', 'log-kept': '64KiB' };
    const members = (await cluster.addFounders(names, flags)) as [Sidecar, Sidecar];

    for (const member of members) {
      member.flags['data-dir'] = join(cluster.folder, member.name);
    }

    await cutLogs(members);

    const written = await withClient(members[0], (db) => writeAll(db, members));

    for (const member of members) {
      expectTailOnlyInLog(member);
    }

    return { ...written, folders: pack(cluster.folder, names) };
  } finally {
    await cluster.close();
  }
}

/** With a whole log, a version that could not read the store might rebuild it, and seem sound. */
async function cutLogs(members: Pair): Promise<void> {
  await startAll(members);
  await fill(members[0], 'ballast', ballast.count, ballast.valueBytes);

  for (const member of members) {
    await eventually(async () => {
      expect((await member.status()).logBytes).toBeLessThan(ballast.count * ballast.valueBytes);
    });
  }

  await Promise.all(members.map((member) => member.kill('SIGTERM')));

  for (const member of members) {
    member.flags['log-kept'] = undefined;
    member.environment = { NODE_OPTIONS: `--import ${holdCheckpoints}` };
  }

  await startAll(members);
}

async function writeAll(db: Database, members: Pair): Promise<Omit<Sample, 'folders'>> {
  const [first, second] = members;

  // Each loads its engine now, since that can hold up an admin call for too long.
  for (const member of members) {
    await eventually(() =>
      withClient(member, (own) => own.admin.registerProcedure('one', '() => 1')),
    );
  }

  const checkpointed = await writePart('checkpointed', db, members);
  const backup = await backUp(db);

  await expectUnexpired('checkpointed', db);
  await withClient(second, backUp);

  const keysInBackup = await listKeys(db);

  await db.admin.placeLeader({ member: second.name });
  await db.admin.transferLeadership(second.name);

  const tail = await writePart('tail', db, members);

  await db.admin.switchProtocols({ ordering: 'ring', replication: 'two-phase' });

  const keysInFolders = await listKeys(db);
  const status = await db.status();
  const { groupId, epochId, wantedOrdering, replication, placement } = status;

  await expectUnexpired('tail', db);
  await second.kill();

  const pending = { key: 'pending', value: 'merged at last' };
  const { ticket } = await db.commitTentatively([{ put: pending.key, value: pending.value }]);

  await first.kill();

  const contents: Contents = {
    members: status.members.map(({ name, id }) => ({ name, id })),
    group: { groupId, epochId, wantedOrdering, replication, placement },
    receipts: { checkpointed, tail },
    pending: { ticket, ...pending },
    keysInBackup,
    keysInFolders,
  };

  return { contents, backup };
}

async function writePart(
  part: Part,
  db: Database,
  [first, second]: Pair,
): Promise<Record<string, unknown>> {
  const receipts: Record<string, unknown> = {};

  async function withoutMajority<Result>(run: () => Promise<Result>): Promise<Result> {
    second.freeze();

    try {
      return await run();
    } finally {
      second.thaw();
    }
  }

  for (const [name, kind] of Object.entries(kinds)) {
    const prefix = `${part}/${name}/`;

    receipts[name] = await kind.write({ db, stock: first.client, prefix, withoutMajority });
  }

  return receipts;
}

async function backUp(db: Database): Promise<Buffer> {
  return Buffer.concat((await collect(db.admin.backup())).map(({ data }) => data));
}

async function expectUnexpired(part: Part, db: Database): Promise<void> {
  const value = await db.get(`${part}/expiries/${fleeting}`);

  expect(value, 'A key expired before it was stored. Run this again').toBeDefined();
}

function expectTailOnlyInLog({ folder }: Sidecar): void {
  const files = readdirSync(folder).filter((name) => name.endsWith('.sorted'));
  const stored = Buffer.concat(files.map((name) => readFileSync(join(folder, name))));

  expect(stored.includes('checkpointed/'), 'The first part is in the store').toBe(true);
  expect(stored.includes('tail/'), 'The tail is in the store').toBe(false);
}

async function withClient<Result>(
  member: Sidecar,
  use: (db: Database) => Promise<Result>,
): Promise<Result> {
  const db = await connect({ endpoints: [endpointsOf(member)], timeoutMs: 60_000 });

  try {
    return await use(db);
  } finally {
    await db.close();
  }
}
