/** Admin requests. They are not faults, but each starts a transition that faults can hit. */

import type { Role } from '../../group/configuration.ts';
import { call } from '../workload/calls.ts';
import type { Fault, FaultContext } from './fault.ts';

const maxMachines = 6;

export const adminRequests = {
  handover: ({ world, victim }) => {
    const to = world.random.pick(['', world.random.pick(world.machines).name]);

    victim.note('is asked to move leadership', { to });
    call<string>(
      victim,
      (services, reply) => services.administration.transferLeadership(to, reply),
      () => {},
    );
  },

  placement: ({ world: { random, machines }, victim }) => {
    const placement = {
      member: random.pick(['', random.pick(machines).name]),
      zone: random.pick(['', 'north', 'south']),
      followsSender: random.happens(0.5),
    };

    victim.note('is asked to place the leader', placement);
    call<undefined>(
      victim,
      (services, reply) => services.administration.placeLeader(placement, reply),
      () => {},
    );
  },

  newcomer: ({ world }) => {
    if (world.machines.length < maxMachines) {
      world.addMachine().start();
    }
  },

  'change of members': (context) => {
    const { random, leader } = context.world;

    // Request several changes at once: overlapping changes are what could give disjoint majorities.
    for (const entry of random.some(leader?.parts.group.membership.latest?.seats ?? [], 0.35)) {
      const wanted = random.pick<Role | 'removed'>(
        entry.role === 'voter' ? ['learner', 'removed'] : ['voter', 'voter', 'voter', 'removed'],
      );

      if (wanted === 'voter' || context.budget.allowVoterRemoval(entry.id)) {
        ask(context, entry, wanted);
      }
    }
  },
} satisfies Record<string, Fault>;

function ask(
  { world }: FaultContext,
  entry: { id: string; name: string },
  wanted: Role | 'removed',
): void {
  const machine = world.random.pick(world.machines);

  machine.note(`is asked to make ${entry.name} ${wanted}`);
  call<undefined>(
    machine,
    (services, reply) => services.administration.changeMember(entry.id, wanted, reply),
    () => {},
  );
}
