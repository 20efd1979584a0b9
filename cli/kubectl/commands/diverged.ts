import type { Database } from '../../../client/index.ts';
import { type BackupFlags, backUp } from '../../commands/backup/command.ts';
import { discardCopy, printCopies } from '../../commands/diverged.ts';
import { withDatabase } from '../../input/client-command.ts';
import type { ConfirmFlags } from '../../input/confirm.ts';
import { choosePods, findPods } from '../pods.ts';
import type { ServiceFlags } from '../service-command.ts';
import { type CallFlags, survey } from '../survey.ts';

export async function listDiverged(service: string, flags: CallFlags): Promise<void> {
  const pods = await findPods(flags, service);
  const statuses = await survey(flags, choosePods(pods, service));

  await printCopies(
    'POD',
    pods.map(({ name }) => name),
    statuses,
    flags,
  );
}

export async function exportDiverged(
  id: string,
  file: string,
  flags: ServiceFlags & BackupFlags,
): Promise<void> {
  await withDatabase(flags, (db) => checkHolder(db, id));
  await backUp(file, { ...flags, diverged: id });
}

export async function discardDiverged(
  id: string,
  flags: ServiceFlags & ConfirmFlags,
): Promise<void> {
  const pod = await withDatabase(flags, (db) => checkHolder(db, id));

  await discardCopy(id, pod, flags);
}

/** Returns the pod's name. */
async function checkHolder(db: Database, id: string): Promise<string> {
  const { name, diverged } = await db.status();

  if (!diverged.some((copy) => copy.id === id)) {
    throw new Error(`${name} has no diverged copy with the id ${id}. Name its pod with --pod`);
  }

  return name;
}
