/** What people and operators do to a group, at the worst of times. */

import { orderings, QuorateError, replications } from '../../../client/index.ts';
import { needsSequencer } from '../../../sidecar/base/options.ts';
import type { Machine } from '../machines/machine.ts';
import { type Fault, type FaultContext, namesOf, victim, victims } from './context.ts';
import { processFaults } from './processes.ts';

const briefly = { timeoutMs: 3000 };

export const pairings = orderings.flatMap((ordering) =>
  replications
    .filter((replication) => ordering === 'sequencer' || !needsSequencer(replication))
    .map((replication) => ({ ordering, replication })),
);

export const adminFaults = {
  async 'switch of protocols'({ db, chance, note }) {
    const ordering = chance.pick(orderings);
    const pairing = chance.pick(pairings.filter((each) => each.ordering === ordering));

    if (await succeeds(db.admin.switchProtocols(pairing, briefly))) {
      note(`${pairing.ordering}, ${pairing.replication}`);
    }
  },

  async handover({ db, chance, group, note }) {
    const { name } = chance.pick(group.machines);

    if (await succeeds(db.admin.transferLeadership(name, briefly))) {
      note(name);
    }
  },

  /** Certificates last a day either way. */
  async 'clock jump'(context) {
    const machine = await victim(context);
    const offsetSeconds =
      context.chance.pick([-1, 1]) * Math.round(context.chance.spread(1, 40_000));

    machine.clock.jump(offsetSeconds);
    context.note(`${machine.name} by ${offsetSeconds} s`);
  },
} satisfies Record<string, Fault>;

export const memberFaults = {
  /** Another fault then faultLog a group of three or four voters. */
  async demotion(context) {
    const demoted = await victims(context, context.chance.integer(1, 2));

    for (const { name } of demoted) {
      await context.retry(() => context.db.admin.setMemberRole(name, 'learner'));
    }

    context.note(namesOf(demoted));
    await context.chance.pick(Object.values(processFaults))({ ...context, note: () => {} });

    for (const machine of demoted) {
      await promote(context, machine);
    }
  },

  /** It is removed while it runs, and comes back with its old disk, as a newcomer. */
  async removal(context) {
    const machine = await victim(context);

    await context.waitUntilHealthy();
    await context.retry(() =>
      context.db.admin.removeMember(machine.name).catch((error: QuorateError) => {
        // An earlier try has done it.
        if (error.code !== 'NO_SUCH_MEMBER') {
          throw error;
        }
      }),
    );
    context.note(machine.name);
    await context.hold();
    await machine.stop();
    machine.start();
    await promote(context, machine);
  },
} satisfies Record<string, Fault>;

function promote({ db, retry }: FaultContext, { name }: Machine): Promise<void> {
  return retry(() => db.admin.setMemberRole(name, 'voter'));
}

async function succeeds(call: Promise<unknown>): Promise<boolean> {
  try {
    await call;

    return true;
  } catch (error) {
    if (error instanceof QuorateError && error.code !== 'INVALID_REQUEST') {
      return false;
    }

    throw error;
  }
}
