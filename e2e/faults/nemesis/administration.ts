/** What people and operators do to a group, at the worst of times. */

import { orderings, QuorateError, replications } from '../../../client/index.ts';
import { needsSequencer } from '../../../sidecar/base/options.ts';
import type { Machine } from '../machines/machine.ts';
import { processFaults } from './processes.ts';
import { type Fault, namesOf, type Scene, victim, victims } from './scene.ts';

const briefly = { timeoutMs: 3000 };

export const pairings = orderings.flatMap((ordering) =>
  replications
    .filter((replication) => ordering === 'sequencer' || !needsSequencer(replication))
    .map((replication) => ({ ordering, replication })),
);

export const errands = {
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
  async 'clock jump'(scene) {
    const machine = await victim(scene);
    const offsetSeconds = scene.chance.pick([-1, 1]) * Math.round(scene.chance.spread(1, 40_000));

    machine.clock.jump(offsetSeconds);
    scene.note(`${machine.name} by ${offsetSeconds} s`);
  },
} satisfies Record<string, Fault>;

export const memberFaults = {
  /** Another fault then strikes a group of three or four voters. */
  async demotion(scene) {
    const demoted = await victims(scene, scene.chance.integer(1, 2));

    for (const { name } of demoted) {
      await scene.achieve(() => scene.db.admin.setMemberRole(name, 'learner'));
    }

    scene.note(namesOf(demoted));
    await scene.chance.pick(Object.values(processFaults))({ ...scene, note: () => {} });

    for (const machine of demoted) {
      await promote(scene, machine);
    }
  },

  /** It is removed while it runs, and comes back with its old disk, as a newcomer. */
  async removal(scene) {
    const machine = await victim(scene);

    await scene.settle();
    await scene.achieve(() =>
      scene.db.admin.removeMember(machine.name).catch((error: QuorateError) => {
        // An earlier try has done it.
        if (error.code !== 'NO_SUCH_MEMBER') {
          throw error;
        }
      }),
    );
    scene.note(machine.name);
    await scene.hold();
    await machine.stop();
    machine.start();
    await promote(scene, machine);
  },
} satisfies Record<string, Fault>;

function promote({ db, achieve }: Scene, { name }: Machine): Promise<void> {
  return achieve(() => db.admin.setMemberRole(name, 'voter'));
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
