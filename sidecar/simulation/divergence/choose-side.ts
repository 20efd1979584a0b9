/** Follows the runbook for two separate recoveries, once everything has healed. */

import { call } from '../workload/calls.ts';
import type { Federation } from './federation.ts';
import type { FederationNemesis } from './nemesis.ts';
import type { SimulatedSite } from './site.ts';

const pauseMs = 3000;
const maxRounds = 10;

/** Returns how many members were told to rejoin. */
export function chooseSides(federation: Federation, nemesis: FederationNemesis): number {
  let rejoined = 0;

  for (let round = 0; round < maxRounds && !federation.isSettled; round += 1) {
    const asked = federation.sites.reduce((sum, site) => sum + keepOneSide(federation, site), 0);

    rejoined += asked;
    federation.runFor(pauseMs);

    const told = federation.sites.find(({ status }) =>
      status?.peers.some(({ problem }) => problem.includes('which has lost that term')),
    );

    if (asked === 0 && told !== undefined) {
      nemesis.promote(told.machines[0], true);
    }
  }

  return rejoined;
}

function keepOneSide({ random }: Federation, { machines }: SimulatedSite): number {
  const [kept] = random.shuffle(machines.filter(({ status }) => status?.state === 'ready'));
  const keptId = kept?.status?.epochId ?? '';
  const leaving = machines.filter(({ status }) =>
    status?.separateMembers.some(({ epochId }) => epochId === keptId),
  );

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
