/** What an operator asks for. None of it is a fault, but each opens a window for the others. */

import type { Role } from '../../group/configuration.ts';
import { call } from '../workload/calls.ts';
import type { Fault, Scene } from './scene.ts';

const maxMachines = 6;

export const leaderRequests = {
  handover: ({ world, victim }) => {
    const to = world.chance.pick(['', world.chance.pick(world.machines).name]);

    victim.note('is asked to move leadership', { to });
    call<string>(
      victim,
      (services, reply) => services.administration.transferLeadership(to, reply),
      () => {},
    );
  },

  placement: ({ world: { chance, machines }, victim }) => {
    const placement = {
      member: chance.pick(['', chance.pick(machines).name]),
      zone: chance.pick(['', 'north', 'south']),
      followsSender: chance.happens(0.5),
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

  'change of members': (scene) => {
    const { chance, leader } = scene.world;

    // Two at once are how a group comes to have disjoint majorities.
    for (const seat of chance.some(leader?.parts.group.membership.latest?.seats ?? [], 0.35)) {
      const wanted = chance.pick<Role | 'removed'>(
        seat.role === 'voter' ? ['learner', 'removed'] : ['voter', 'voter', 'voter', 'removed'],
      );

      if (wanted === 'voter' || scene.budget.letsVoterGo(seat.id)) {
        ask(scene, seat, wanted);
      }
    }
  },
} satisfies Record<string, Fault>;

function ask({ world }: Scene, seat: { id: string; name: string }, wanted: Role | 'removed'): void {
  const machine = world.chance.pick(world.machines);

  machine.note(`is asked to make ${seat.name} ${wanted}`);
  call<undefined>(
    machine,
    (services, reply) => services.administration.changeMember(seat.id, wanted, reply),
    () => {},
  );
}
