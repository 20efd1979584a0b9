/** Reads what the audit needs from each member, through the client. */

import { ok } from 'node:assert';
import { randomUUID } from 'node:crypto';
import type { Database } from '../../../client/index.ts';
import { eventually } from '../../../platform/testing/setup.ts';
import { dataOf } from '../../testing/disasters.ts';
import { type ListedConflict, type MemberData, markerPattern, topic } from './records.ts';
import { findPrimary, waitUntilReplicated } from './settling.ts';
import type { Site } from './site.ts';

const feedLimitMs = 60_000;

/** Call once nothing else writes. */
export async function readMembers(sites: readonly Site[]): Promise<MemberData[]> {
  const lastMessage = `end ${randomUUID()}`;
  const members: MemberData[] = [];

  await waitUntilReplicated(sites);
  await (await findPrimary(sites)).db.publish(topic, lastMessage);

  for (const { group } of sites) {
    for (const machine of group.machines) {
      const db = group.clientOf(machine);
      const messages = await messagesBefore(db, lastMessage).catch((error) => {
        throw new Error(`${machine.name} does not deliver the last message: ${error}`);
      });

      members.push({ ...(await eventually(() => readMember(db))), messages });
    }
  }

  return members;
}

async function readMember(db: Database): Promise<Omit<MemberData, 'messages'>> {
  const { name, site, diverged } = await db.status();

  ok(site, `${name} is not linked`);

  return {
    name,
    site: site.settings.site,
    isPrimary: site.state === 'primary',
    term: site.term,
    messageGaps: site.messageGaps,
    keys: await dataOf(db),
    conflicts: await conflictsOf(db),
    exports: await Promise.all(diverged.map(({ id }) => markersInCopy(db, id))),
  };
}

async function messagesBefore(db: Database, lastMessage: string): Promise<string[]> {
  const signal = AbortSignal.timeout(feedLimitMs);
  const messages: string[] = [];

  for await (const { data } of db.subscribe(topic, { from: 'start', signal })) {
    if (String(data) === lastMessage) {
      return messages;
    }

    messages.push(String(data));
  }

  throw new Error('its feed ended');
}

async function conflictsOf(db: Database): Promise<ListedConflict[]> {
  const conflicts: ListedConflict[] = [];

  for await (const { id, cause, writes, expiries, endedTasks } of db.admin.conflicts()) {
    conflicts.push({
      id,
      cause,
      writtenKeys: writes.map(({ key }) => String(key)),
      expiringKeys: expiries.map(({ key }) => String(key)),
      endedTaskIds: endedTasks.map((task) => task.id),
    });
  }

  return conflicts;
}

async function markersInCopy(db: Database, diverged: string): Promise<string[]> {
  const pieces: Buffer[] = [];

  for await (const { data } of db.admin.backup({ diverged })) {
    pieces.push(data);
  }

  return Buffer.concat(pieces).toString('latin1').match(markerPattern) ?? [];
}
