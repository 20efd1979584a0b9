/** Reads a member's data through its services, as an app would. */

import { Failure } from '../../base/failure.ts';
import type { BackupDownload } from '../../features/backups/download.ts';
import type { ConflictPage, ListedConflict } from '../../features/merging/conflict-list.ts';
import type { TopicMessage } from '../../features/topics/messages.ts';
import type { Scan } from '../../shard/requests/read-request.ts';
import type { Feed } from '../../shard/subscriptions/stream-feed.ts';
import { Violation } from '../checkers/violation.ts';
import type { Machine } from '../machine.ts';
import { local } from '../workload/calls.ts';
import type { Federation } from './federation.ts';

export function keysAt(
  federation: Federation,
  machine: Machine,
  tentative = false,
): Record<string, string> {
  const request = {
    range: { start: '', end: '', prefix: '' },
    options: { ...local, tentative },
    limit: 0,
    reverse: false,
  };
  const scan = federation.require<Scan>(machine, (services, reply) =>
    services.keys.scan(request, reply),
  );
  const keys: Record<string, string> = {};

  for (let more = true; more; ) {
    const page = orThrow(scan.next());

    for (const { key, value } of page.items) {
      keys[key] = value.toString();
    }

    more = page.more;
  }

  return keys;
}

export function conflictsAt(
  federation: Federation,
  machine: Machine,
  after = '',
): ListedConflict[] {
  const { conflicts, next } = federation.require<ConflictPage>(machine, (services, reply) =>
    services.merging.listConflicts(after, 0, reply),
  );

  return next === '' ? conflicts : [...conflicts, ...conflictsAt(federation, machine, next)];
}

export function messagesAt(federation: Federation, machine: Machine, topic: string): string[] {
  const feed = federation.require<Feed<TopicMessage>>(machine, (services, reply) =>
    services.topics.subscribe(topic, 'start', () => {}, reply),
  );
  const messages: string[] = [];

  for (let page = orThrow(feed.next()); page.length > 0; page = orThrow(feed.next())) {
    messages.push(...page.map(({ data }) => data.toString()));
  }

  feed.close();

  return messages;
}

/** Whether the conflict stands for all of the commits that have left a journal. */
export function isSpan({ origin }: ListedConflict): boolean {
  return /, (positions|revisions) /.test(origin);
}

/** The tasks in all queues. No service lists them, so this reads the member's state. */
export function tasksAt({ parts }: Machine): { id: string; data: string }[] {
  const tasks = parts.replica.machine.core.coordination.tasksAfter('');

  return Array.from(tasks, ([id, { data }]) => ({ id, data: String(data) }));
}

export function backupAt(federation: Federation, machine: Machine, diverged = ''): Buffer {
  const download = federation.require<BackupDownload>(machine, (services, reply) =>
    services.backups.backup(diverged, reply),
  );
  const pieces: Buffer[] = [];

  for (
    let piece = orThrow(download.next());
    piece !== undefined;
    piece = orThrow(download.next())
  ) {
    pieces.push(piece);
  }

  return Buffer.concat(pieces);
}

function orThrow<Value>(result: Value | Failure): Value {
  if (result instanceof Failure) {
    throw new Violation('progress', `a settled member answered: ${result.message}`);
  }

  return result;
}
