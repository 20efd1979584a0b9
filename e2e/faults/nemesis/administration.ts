/** Administrative operations, injected as faults while other faults are active. */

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
  async 'switch of protocols'({ db, random, note }) {
    const ordering = random.pick(orderings);
    const pairing = random.pick(pairings.filter((each) => each.ordering === ordering));

    if (await succeeds(db.admin.switchProtocols(pairing, briefly))) {
      note(`${pairing.ordering}, ${pairing.replication}`);
    }
  },

  async handover({ db, random, group, note }) {
    const { name } = random.pick(group.machines);

    if (await succeeds(db.admin.transferLeadership(name, briefly))) {
      note(name);
    }
  },

  /**
   * The jump stays under a day, since the certificates are valid for a day before and after now.
   */
  async 'clock jump'(context) {
    const machine = await victim(context);
    const offsetSeconds =
      context.random.pick([-1, 1]) * Math.round(context.random.logUniform(1, 40_000));

    machine.clock.jump(offsetSeconds);
    context.note(`${machine.name} by ${offsetSeconds} s`);
  },
} satisfies Record<string, Fault>;

export const memberFaults = {
  /** Demotes one or two voters, and injects a process fault into the smaller configuration. */
  async demotion(context) {
    const demoted = await victims(context, context.random.integer(1, 2));

    for (const { name } of demoted) {
      await context.retry(() => context.db.admin.setMemberRole(name, 'learner'));
    }

    context.note(namesOf(demoted));
    await context.random.pick(Object.values(processFaults))({ ...context, note: () => {} });

    for (const machine of demoted) {
      await promote(context, machine);
    }
  },

  /** Removes a running member, which then rejoins as a new member with its old disk. */
  async removal(context) {
    const machine = await victim(context);

    await context.waitUntilHealthy();
    await context.retry(() =>
      context.db.admin.removeMember(machine.name).catch((error: QuorateError) => {
        // NO_SUCH_MEMBER means that an earlier attempt succeeded.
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
