import { setTimeout as sleep } from 'node:timers/promises';
import type { Status } from '../../../client/index.ts';
import { advise, nameOf } from '../../../operator/advisor/advice.ts';
import { pairOf } from '../../../operator/advisor/advisor.ts';
import {
  activityBetween,
  featuresOf,
  goodputOf,
  isBusy,
} from '../../../operator/advisor/features.ts';
import { type ClientFlags, withDatabase } from '../../input/client-command.ts';
import { formatCount, printJson, printLine } from '../../output/print.ts';

export interface AdviseFlags extends ClientFlags {
  readonly seconds: number;
}

/**
 * Samples the members' workload for `--seconds`, and prints the protocols that the operator's
 * advisor recommends.
 */
export async function printAdvice(flags: AdviseFlags): Promise<void> {
  const endpoints = await findMembers(flags);
  const readAll = (): Promise<Status[]> =>
    Promise.all(endpoints.map((endpoint) => statusAt({ ...flags, endpoint })));
  const before = await readAll();

  await sleep(flags.seconds * 1000);

  const after = await readAll();
  const activity = activityBetween(before, after);
  const [status] = after;

  if (activity === undefined || status === undefined) {
    throw new Error('A member restarted meanwhile. Try again');
  }

  const current = pairOf(status);
  const perSecond = Math.round(goodputOf(activity));
  const features = { ...featuresOf(activity), members: status.members.length };
  const unseen = status.members
    .map(({ name }) => name)
    .filter((name) => !after.some((reading) => reading.name === name));
  const advice = !isBusy(activity)
    ? { ...current, reason: `any protocol will do for ${perSecond} requests a second` }
    : advise(features, current);

  if (flags.json) {
    await printJson({ ...advice, current, perSecond, features, unseen });
    return;
  }

  const verb = nameOf(advice) === nameOf(current) ? 'Keep' : 'Switch to';

  printLine(`The group runs ${nameOf(current)}, at ${formatCount(perSecond)} requests a second.`);
  printLine(`${verb} ${nameOf(advice)}: ${advice.reason}.`);

  if (unseen.length > 0) {
    printLine(`This leaves out the apps of ${unseen.join(', ')}. Name every member in --endpoint.`);
  }
}

/** One endpoint for each member that answers, from `--endpoint` and from the members' status. */
async function findMembers(flags: ClientFlags): Promise<string[]> {
  const { groupId, members } = await statusAt(flags);
  const candidates = new Set([
    ...flags.endpoint.split(','),
    ...members.map(({ endpoint }) => endpoint),
  ]);
  const byId = new Map<string, string>();

  candidates.delete('');

  for (const endpoint of candidates) {
    const status = await statusAt({ ...flags, endpoint }).catch(() => undefined);

    if (status?.groupId === groupId) {
      byId.set(status.id, endpoint);
    }
  }

  return [...byId.values()];
}

function statusAt(flags: ClientFlags): Promise<Status> {
  return withDatabase(flags, (db) => db.status());
}
