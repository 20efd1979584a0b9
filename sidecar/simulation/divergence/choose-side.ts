/** Follows the runbook for two separate recoveries. */

import { call } from '../workload/calls.ts';
import type { Federation } from './federation.ts';
import type { SimulatedSite } from './site.ts';

const pauseMs = 3000;
const maxRounds = 10;

/** Call once everything has healed. Returns how many members were told to rejoin. */
export function chooseSides(federation: Federation): number {
  const { sites, machines } = federation;
  let rejoined = 0;

  for (let round = 0; round < maxRounds; round += 1) {
    if (machines.some(({ status }) => status?.separateMembers.length !== 0)) {
      rejoined += sites.reduce((sum, site) => sum + keepOneSide(federation, site), 0);
      federation.runFor(pauseMs);
      sites.forEach(recoverIfNoneServes);
    }
  }

  return rejoined;
}

/** A person who has moved members both ways may have left neither side a majority. */
function recoverIfNoneServes({ machines }: SimulatedSite): void {
  const survivor = machines.find(({ status }) => status?.state === 'no-quorum');
  const isStuck = machines.every(({ status }) => status !== undefined && status.state !== 'ready');

  if (isStuck && survivor?.status?.separateMembers.length) {
    const { epochId } = survivor.status;

    survivor.note('is asked to recover');
    call<number>(
      survivor,
      (services, reply) => services.recovery.recover(epochId, reply),
      () => {},
    );
  }
}

/** Tells up to `limit` members to rejoin a side that is chosen at random, and returns how many. */
export function keepOneSide(
  { random }: Federation,
  { machines }: SimulatedSite,
  limit = Infinity,
): number {
  const [kept] = random.shuffle(machines.filter(({ status }) => status?.state === 'ready'));
  const keptId = kept?.status?.epochId ?? '';
  const leaving = machines
    .filter(({ status }) => status?.separateMembers.some(({ epochId }) => epochId === keptId))
    .slice(0, limit);

  for (const machine of leaving) {
    const epochId = machine.status?.epochId ?? '';

    machine.note(`is told to rejoin ${kept?.name}`);
    call<undefined>(
      machine,
      (services, reply) => services.recovery.rejoin(epochId, keptId, reply),
      () => {},
    );
  }

  return leaving.length;
}
